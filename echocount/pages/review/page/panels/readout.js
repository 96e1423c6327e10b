// The line under the echogram: what is at the pointer, and what the count made of it.

import { $, setText } from "../dom.js";
import { columnAt, frameOf, hasScene, panelOf, rowAt } from "../draw/frame.js";
import { dbOf, planesOf } from "../draw/raster.js";
import { clock, date, figure, levelNames, position } from "../format.js";
import { search } from "../model/ruler.js";
import { on, opening, state } from "../model/state.js";
import { CUTS, className, leftOutOf, legName, mixName } from "../model/wording.js";
import { markAt, schoolAt } from "../tools/picking.js";
import { TOOLS } from "../tools/pointer.js";

const ECHO_PX = 4;
const NOTES = { side_lobes: "stopped above side lobes", noise: "noise subtracted", motion: "corrected for roll" };

const tenths = (value) => value.toFixed(1).replace("-", "−");

/** What the count did with a pixel. */
function fate(panel, column, at, depth) {
  if (panel.left_out[column]) return leftOutOf(panel.left_out[column])[0];
  const [seabed, { classes, cuts }] = [panel.seabed_m[column], planesOf(panel)];
  if (panel.upward ? depth < seabed : depth > seabed) return panel.upward ? "Above the surface" : "Below the seabed";
  if (!(depth >= panel.top_m[column] && depth <= panel.bottom_m[column])) return "Not integrated";
  if (cuts[at]) return CUTS[panel.kinds[cuts[at] - 1].cut]?.[0];
  const { automatic, mix } = panel.kinds[classes[at] - 1] ?? {};
  return mix ? `${mixName(mix)} (was ${className(automatic).toLowerCase()})` : automatic && className(automatic);
}

function inPanel(frame, box, [x, y]) {
  const [panel, column, depth] = [panelOf(box), columnAt(frame, x), box.depthAt(y)];
  if (!(panel?.ping[column] >= 0)) return ["No ping"];
  const at = column * panel.grid[2] + Math.min(Math.max(Math.floor(rowAt(panel, depth)), 0), panel.grid[2] - 1);
  const [sv, less] = panel.sv.map((steps) => (steps[at] ? dbOf(steps[at]) : NaN));
  const [ms, pings, school] = [panel.ms[column], panel.pings[column], schoolAt(frame, box, [x, y])];
  const echo = panel.marked?.find(({ at: [across, down] }) => Math.hypot(across - x, down - y) < ECHO_PX);
  const fix = ["latitude", "longitude"].map((name) => state.ruler[name][search(state.ruler.place, frame.placeAt(x))]);
  return [
    `${depth.toFixed(2)} m`,
    Number.isNaN(sv - (less ?? 0)) ? "no sample" : less === undefined ? `Sv ${tenths(sv)} dB` : `difference ${tenths(sv - less)} dB`,
    fate(panel, column, at, depth),
    echo && `echo of ${levelNames(opening.lengths_cm)[echo.level - 1]}${Number.isNaN(echo.ts) ? "" : `, TS ${tenths(echo.ts)} dB`}`,
    school && `school of ${figure(school.length_m, 2)} × ${figure(school.height_m, 2)} m`,
    Number.isNaN(panel.seabed_m[column]) ? "no seabed" : `${panel.upward ? "surface" : "seabed"} ${panel.seabed_m[column].toFixed(2)} m`,
    ...Object.entries(NOTES).map(([name, text]) => panel.notes[column] & (1 << opening.names.notes.indexOf(name)) && text),
    `ping ${figure(panel.ping[column], 9)}${pings > 1 ? ` (mean of ${figure(pings, 9)})` : ""}`,
    `${date(ms)} ${clock(ms)}`,
    Number.isFinite(fix[0] + fix[1]) && position(...fix),
  ];
}

function inStrip(ms) {
  const { start = [], end, nasc, fish_nasc: fish, suspect } = state.stretch?.intervals ?? {};
  const k = start.findLastIndex((first) => first <= ms);
  return k < 0 ? [] : [`${clock(start[k])} to ${clock(end[k])}`, `NASC ${figure(nasc[k])}`, `fish ${figure(fish[k])}`, suspect[k] && "suspect"];
}

function parts() {
  const [frame, at] = [frameOf($("echogram")), state.pointer];
  if (!at || !hasScene() || at[0] < frame.left || at[0] >= frame.right) return [];
  if (at[1] > frame.foot) return inStrip(frame.msAt(at[0]));
  if (at[1] >= frame.top) return inPanel(frame, frame.boxAt(at[1]), at);
  const { note, leg } = markAt(frame, at[0]);
  return [clock(frame.msAt(at[0])), leg ? `Transect ${legName(leg)}` : "On no transect", note?.text];
}

on("pointer scene", () => setText($("readout"), parts().filter(Boolean).join(" · ") || TOOLS.find(([tool]) => tool === state.tool)[3]));
