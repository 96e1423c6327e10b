// The schools: the list of the latest, and their outlines on the echogram.

import { getJson, keptFresh } from "./api.js";
import { colour, haloLabel, line } from "./canvas.js";
import { $, element, fill, tableParts } from "./dom.js";
import { clock, date, figure, position } from "./format.js";

const STEP_MS = 600e3; // outlines are fetched in steps of time, and not for every ping
const CLEAR_PX = 2; // around a school, so that its outline hides none of it

let outlined = [];

const className = (school) => school.class.replaceAll("_", " ");
const whole = (value) => (value === null ? "–" : figure(Math.round(value) + 0, 6));

function response({ response_db: levels, frequency_hz: own }) {
  const others = levels.filter(([hz, db]) => hz !== own || db);
  return others.map(([hz, db]) => `${figure(hz / 1000, 4)}: ${db >= 0.5 ? "+" : ""}${whole(db)}`).join(", ");
}

function listed(schools, seek) {
  const when = (ms) => (date(ms) === date(Date.parse(schools[0].start)) ? clock(ms) : `${date(ms).slice(5)} ${clock(ms).slice(0, 5)}`);
  const link = ({ start, end }) => {
    const onclick = () => seek((Date.parse(start) + Date.parse(end)) / 2);
    return element("button", { className: "link", title: `Show ${start} on the echogram`, onclick }, when(Date.parse(start)));
  };
  const columns = [
    ["School at", link],
    ["Class", className],
    ["Position", ({ latitude, longitude }) => (latitude === null || longitude === null ? "–" : position(latitude, longitude))],
    ["Depth, m", (school) => `${whole(school.top_m)}–${whole(school.bottom_m)}`],
    ["Off seabed, m", (school) => whole(school.above_seabed_m)],
    ["Size, m", (school) => `${whole(school.length_m)} × ${figure(school.height_m, 2)}`],
    ["Sv, dB", (school) => `${whole(school.sv_db)} at ${figure(school.frequency_hz / 1000, 4)} kHz`],
    schools.some(response) && ["Response, kHz: dB", response],
  ].filter(Boolean);
  return tableParts(columns.map(([name]) => name), schools.map((school) => columns.map(([, cell]) => cell(school))));
}

/** A function to call with the schools' revision and the pings on show. It fetches what is new, and then calls `changed`. */
export function schoolKeeper(changed, seek) {
  let span = {};
  const refresh = keptFresh(async () => {
    const { latest, between, outdated } = await getJson("schools", span);
    outlined = between.map((school) => ({ ...school, from: Date.parse(school.start), to: Date.parse(school.end) }));
    $("school-list").hidden = !latest.length;
    $("no-schools").hidden = !outdated;
    fill($("schools"), latest, () => listed(latest, seek));
    changed();
    return true;
  });
  return (revision, pings) => {
    const times = pings.map((ping) => ping.ms / STEP_MS);
    if (times.length) span = { first: STEP_MS * Math.floor(Math.min(...times)), last: STEP_MS * Math.ceil(Math.max(...times)) };
    refresh(JSON.stringify([revision, span]));
  };
}

/** A ping's echoes outside the schools. Those within are no single fish, and their dots would hide the school. */
export function echoesApart(ping) {
  const here = outlined.filter((school) => ping.ms >= school.from && ping.ms <= school.to);
  return ping.echoes.filter(([m]) => !here.some((school) => m >= school.top_m && m <= school.bottom_m));
}

/** Draw a box around each school's pings, dashed if it is not fish. Returns how many there are. */
export function drawSchools(context, pings, { x, y }) {
  const [ink, water] = [colour("ink"), colour("water")];
  let [count, free] = [0, -Infinity];
  for (const school of outlined) {
    const inside = (ping) => ping && ping.ms >= school.from && ping.ms <= school.to;
    // If the clock was set back, its times may be on show twice.
    for (let first = 0; first < pings.length; first++) {
      if (!inside(pings[first])) continue;
      let last = first;
      while (inside(pings[last + 1])) last++;
      const [left, right] = [x(first - 0.5) - CLEAR_PX, x(last + 0.5) + CLEAR_PX];
      const [top, foot] = [y(school.top_m) - CLEAR_PX, y(school.bottom_m) + CLEAR_PX];
      const corners = [[left, top], [right, top], [right, foot], [left, foot], [left, top]];
      line(context, corners, water, 3.5);
      line(context, corners, ink, 1.5, school.fish ? [] : [4, 3]);
      if (school.class !== "school" && left > free) {
        haloLabel(context, className(school), left, top - 8, "left", ink, water);
        free = left + context.measureText(className(school)).width + 6;
      }
      [first, count] = [last, count + 1];
    }
  }
  return count;
}
