// Draw over a panel what the count found: the seabed, the layer that is added up, schools and single echoes.

import { colour, drawEchoes, haloLabel, line } from "../canvas.js";
import { $ } from "../dom.js";
import { opening, state } from "../model/state.js";
import { view } from "../model/view.js";
import { className } from "../model/wording.js";
import { columnX } from "./frame.js";

const CLEAR_PX = 2; // around a school, so that its outline hides none of it
const NAMED_PX = 30; // a narrower school has no label
const ECHO_PX = 2; // echoes are marked once a ping is this wide

export function drawLines(context, frame, box, panel) {
  const along = (depthOf) => Array.from(panel.ping, (_, k) => (Number.isNaN(depthOf(k)) ? null : [columnX(frame, k + 0.5), box.y(depthOf(k))]));
  const layer = opening.layers.find(({ name }) => name === view.layer);
  if (layer.name !== "water") {
    const edge = (m) => along((k) => (layer.from_seabed ? panel.seabed_m[k] + (panel.upward ? m : -m) : m));
    for (const m of [layer.near_m, layer.far_m].filter(Boolean)) line(context, edge(m), colour("accent"), 1.2, [6, 4]);
  }
  const seabed = along((k) => panel.seabed_m[k]);
  // Where a column has many pings, a stray one shows as a whisker.
  const whiskers = Array.from(panel.ping, (_, k) => {
    const [x, top, foot] = [columnX(frame, k + 0.5), box.y(panel.shoal_m[k]), box.y(panel.deep_m[k])];
    return foot - top > 2 ? [[x, top], [x, foot], null] : [];
  });
  line(context, seabed, colour("water"), 3);
  line(context, [...seabed, null, ...whiskers.flat()], colour("ink"), 1.3);
}

/** A school's corners in pixels: left, top, right and foot. */
export function schoolBox(frame, box, { start, end, top_m: top, bottom_m: bottom }) {
  const half = (frame.x(state.ruler.spacingAt(start)) - frame.x(0)) / 2;
  return [frame.xOf(start) - half - CLEAR_PX, box.y(top) - CLEAR_PX, frame.xOf(end) + half + CLEAR_PX, box.y(bottom) + CLEAR_PX];
}

function drawSchools(context, frame, box) {
  const [ink, water] = [colour("ink"), colour("water")];
  let free = -Infinity;
  for (const school of state.scene.schools) {
    const [left, top, right, foot] = schoolBox(frame, box, school);
    if (right - left < 2 * CLEAR_PX + 1) continue; // too small to see, and there may be thousands
    const corners = [[left, top], [right, top], [right, foot], [left, foot], [left, top]];
    line(context, corners, water, 3);
    line(context, corners, ink, 1, school.fish ? [] : [4, 3]);
    if (school.name !== "school" && opening.automatic.includes(school.name) && left > free && right - left > NAMED_PX) {
      haloLabel(context, className(school.name), left, foot + 8, "left", ink, water);
      free = left + context.measureText(className(school.name)).width + 6;
    }
  }
}

/** The single echoes that are marked in a panel. */
function echoesOf(frame, box, { echoes, ping }) {
  if (!echoes || !$("single-echoes").checked || new Set(ping).size * ECHO_PX > frame.width) return [];
  return Array.from(echoes.level, (level, k) => ({ level, ts: echoes.ts_db[k], at: [frame.x(echoes.place[k]), box.y(echoes.depth_m[k])] }));
}

export function drawTargets(context, frame, box, panel) {
  const echoes = (panel.marked = echoesOf(frame, box, panel));
  for (let level = 1; level <= opening.lengths_cm.length; level++) {
    drawEchoes(context, level, echoes.filter((echo) => echo.level === level).map(({ at }) => at));
  }
  if ($("outlines").checked) drawSchools(context, frame, box);
}
