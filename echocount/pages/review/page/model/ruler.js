// Between a time and its place on the axis. Times are ms since 1970, with fractions.

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** As the edits' file has it, to the microsecond. */
export function isoOf(ms) {
  const micro = Math.round(ms * 1000);
  return `${new Date(Math.floor(micro / 1000)).toISOString().slice(0, -1)}${String(micro % 1000).padStart(3, "0")}Z`;
}

/** NaN for text that is no UTC time. */
export function msOf(text) {
  const [, day, time, seconds = ":00", fraction = ".0"] = /^\s*(\d{4}-\d\d-\d\d)[T ]+(\d\d:\d\d)(:\d\d)?(\.\d+)?Z?\s*$/.exec(text) ?? [];
  return Date.parse(`${day}T${time}${seconds}Z`) + 1000 * Number(fraction);
}

/** The last index from `low` up to `high` whose value is at most `wanted`, or else `low`. */
export function search(values, wanted, low = 0, high = values.length - 1) {
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= wanted) low = middle;
    else high = middle - 1;
  }
  return low;
}

const FIELDS = ["place", "ms", "nmi", "latitude", "longitude"];
const LONE_PING_MS = 1000;

/** Straight between its knots. It has one for each ping in view, or nearly, and the `course`'s few elsewhere. */
export class Ruler {
  constructor(axis, course, near = course) {
    const before = course.place.filter((place) => place < near.place[0]).length;
    const after = course.place.filter((place) => place <= near.place.at(-1)).length;
    for (const name of FIELDS) this[name] = [...course[name].slice(0, before), ...near[name], ...course[name].slice(after)];
    if (this.place.length === 1) {
      const ahead = { place: axis === "time" ? LONE_PING_MS : 1, ms: LONE_PING_MS };
      for (const name of FIELDS) this[name].push(this[name][0] + (ahead[name] ?? 0));
    }
    this.middle = near.place[near.place.length >> 1];
    // Time rises within a run. There is more than one only if the sounder's clock was set back.
    const starts = this.ms.flatMap((ms, k) => (k && ms > this.ms[k - 1] ? [] : [k]));
    this.runs = starts.map((first, k) => [first, (starts[k + 1] ?? this.ms.length) - 1]).filter(([first, last]) => last > first);
  }

  #between(from, to, wanted, first = 0, last = from.length - 1) {
    const k = search(from, wanted, first, last - 1);
    return to[k] + ((to[k + 1] - to[k]) * (wanted - from[k])) / (from[k + 1] - from[k] || 1);
  }

  /** The time, distance sailed, latitude or longitude at a place. */
  at(place, name = "ms") {
    return this.#between(this.place, this[name], place);
  }

  /** How far apart the knots are at a time: close up, the width of a ping. */
  spacingAt(ms) {
    const k = search(this.place, this.placeOf(ms), 0, this.place.length - 2);
    return Math.min(this.place[k + 1] - this.place[k], this.place[k] - (this.place[k - 1] ?? -Infinity));
  }

  /** Of a time that came twice, the place nearer the view. */
  placeOf(ms) {
    let best = { place: this.middle, off: Infinity };
    for (const [first, last] of this.runs) {
      const place = this.#between(this.ms, this.place, ms, first, last);
      const off = Math.max(this.ms[first] - ms, ms - this.ms[last], 0);
      const nearer = Math.abs(place - this.middle) < Math.abs(best.place - this.middle);
      if (off < best.off || (off === best.off && nearer)) best = { place, off };
    }
    return best.place;
  }
}
