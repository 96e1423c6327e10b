// The pings that the echogram shows: the latest as they come, or a stretch of the log that slides either way.

import { getPings, pause } from "./api.js";

const KEPT = 6000;
const BATCH = 2000;

/** Pings from the log, with the places where they begin and end. `end` is the view's right edge. */
const emptyStretch = (start) => ({ pings: [], end: 0, start, first: null, last: null, earlier: true, later: Boolean(start) });

export class Tape {
  width = 500;
  channel = null;
  following = true;
  problem = null;
  #live = [];
  #stretch = emptyStretch();
  #loading = null;

  constructor(changed) {
    this.changed = changed;
  }

  get loading() {
    return this.#loading !== null;
  }

  /** Forget the live pings, as they no longer join up with those to come. Another channel keeps the time. */
  restart(channel) {
    const middle = !this.following && channel !== this.channel && this.visible().at(-this.width >> 1);
    const moved = channel !== this.channel;
    [this.channel, this.#live] = [channel, []];
    if (middle) this.seek(middle.ms);
    else if (this.following || moved) this.follow();
  }

  add(pings) {
    if (!pings.length) return;
    this.#live = this.#live.concat(pings);
    if (this.#live.length > KEPT) {
      this.#live = this.#live.slice(-KEPT);
      if (this.following) this.#stretch.pings = [];
    }
    if (this.following) this.changed();
  }

  visible() {
    const { pings, end } = this.#stretch;
    if (!this.following) return pings.slice(Math.max(end - this.width, 0), Math.max(end, 0));
    if (!this.#live.length || !pings.length) return (pings.length ? pings : this.#live).slice(-this.width);
    // The log and the live pings overlap, or one holds the other.
    const joint = pings.findLastIndex((ping) => ping.time === this.#live[0].time);
    const within = joint < 0 && this.#live.some((ping) => ping.time === pings[0].time);
    return pings.slice(0, within ? 0 : joint < 0 ? undefined : joint).concat(this.#live).slice(-this.width);
  }

  follow() {
    this.#open(true, emptyStretch());
  }

  /** Put a time in the middle of the view. */
  seek(ms) {
    this.#open(false, { ...emptyStretch({ time: ms }), end: this.width >> 1 });
  }

  /** Show the first pings of the log. */
  rewind() {
    this.#open(false, { ...emptyStretch({ part: 0, ping: 0 }), end: this.width });
  }

  scroll(count) {
    if (this.following && count >= 0) return;
    if (this.following && this.#live.length) this.#open(false, { ...emptyStretch(), shown: this.visible() });
    this.following = false;
    this.#stretch.end += count;
    this.fill();
  }

  /** While the log is being read for the first step back, the picture stays as it was. */
  picture() {
    return !this.#stretch.pings.length && this.loading && this.#stretch.shown ? this.#stretch.shown : this.visible();
  }

  #open(following, stretch) {
    this.#loading?.abort();
    [this.following, this.#stretch, this.#loading, this.problem] = [following, stretch, null, null];
    this.fill();
  }

  /** Fetch whatever the view lacks. */
  async fill() {
    this.changed();
    if (this.#loading || this.channel === null) return;
    const [stretch, loading] = [this.#stretch, (this.#loading = new AbortController())];
    const spare = () => (this.following ? 0 : this.width >> 1);
    while (!loading.signal.aborted) {
      const forward = stretch.later && (!stretch.first || stretch.end + spare() > stretch.pings.length);
      if (!forward && !(stretch.earlier && Math.min(stretch.end, stretch.pings.length) - spare() < this.width)) break;
      try {
        await this.#extend(stretch, forward, loading.signal);
      } catch (error) {
        if (loading.signal.aborted) return;
        this.problem = error.status ? error.message : null;
        if (error.status === 400) break;
        await pause(1000);
      }
      this.changed();
    }
    if (loading.signal.aborted) return;
    this.#loading = null;
    const pastEnd = !this.following && !stretch.later && stretch.end > stretch.pings.length;
    stretch.end = Math.min(Math.max(stretch.end, this.width), stretch.pings.length);
    if (pastEnd) this.follow();
    this.changed();
  }

  async #extend(stretch, forward, signal) {
    const place = forward ? stretch.last : stretch.first;
    const from = place ? { part: place[0], ping: place[1] } : stretch.start;
    const query = { channel: this.channel, count: Math.min(this.width, BATCH), forward: forward ? 1 : null, ...from };
    const { pings, start, reached, more, problems } = await getPings("pings", query, signal);
    if (signal.aborted) return;
    this.problem = problems[0] ?? this.problem;
    if (forward) {
      Object.assign(stretch, { first: stretch.first ?? start ?? reached, last: reached, later: more });
      stretch.pings = stretch.pings.concat(pings);
    } else {
      Object.assign(stretch, { first: reached, earlier: more, end: stretch.end + pings.length });
      stretch.pings = pings.concat(stretch.pings);
    }
    const excess = stretch.pings.length - Math.max(KEPT, 3 * this.width);
    if (excess > 0 && forward) {
      stretch.pings.splice(0, excess);
      Object.assign(stretch, { first: stretch.pings[0].place, earlier: true, end: stretch.end - excess });
    } else if (excess > 0) {
      Object.assign(stretch, { last: stretch.pings.splice(-excess)[0].place, later: true });
    }
  }
}
