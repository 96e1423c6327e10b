// Where the view lies in the cruise: on the track, and on the bar of the whole cruise's NASC.

import { colour, haloLabel, line, painter } from "../canvas.js";
import { chartPoints, disc, drawChart, drawScaleBar, projection } from "../chart.js";
import { $, setting } from "../dom.js";
import { hasScene } from "../draw/frame.js";
import { drawIntervals } from "../draw/lanes.js";
import { Ruler } from "../model/ruler.js";
import { on, opening, state } from "../model/state.js";
import { centre, extent, view } from "../model/view.js";

const KEY_HEIGHT = 16;
const NEAR_PX = 25;

let [whole, dots] = [null, []];

/** [longitude, latitude, place] of the pings that have a position. */
const fixesOf = ({ longitude, latitude, place }) => Array.from(place, (at, k) => [longitude[k], latitude[k], at]).filter(([x, y]) => Number.isFinite(x + y));

const drawMap = painter($("map"), (context, width, height) => {
  if (!hasScene()) return;
  const { chart } = opening;
  const track = fixesOf(state.ruler);
  const seen = track.filter(([, , place]) => place >= view.start && place <= view.end);
  dots = [];
  if (!track.length) return;
  const { place, pixelsPerNmi } = projection($("near").checked && seen.length ? seen : [...chartPoints(chart), ...track], width, height - KEY_HEIGHT);
  drawChart(context, chart, place);
  line(context, track.map(place), colour("soft"), 1);
  for (const stratum of chart.strata) haloLabel(context, stratum.name, ...place(stratum.label), "center", colour("soft"), colour("panel"));
  line(context, seen.map(place), colour("chosen"), 3.5);
  if (seen.length) [[5.5, "panel"], [4, "chosen"]].forEach(([radius, ink]) => disc(context, place(seen.at(-1)), radius, colour(ink)));
  drawScaleBar(context, width, height - 7, pixelsPerNmi);
  dots = track.map((fix) => [...place(fix), fix[2]]);
});

const drawOverview = painter($("overview"), (context, width, height) => {
  if (!hasScene()) return;
  const [first, last] = extent();
  const x = (place) => (width * (place - first)) / (last - first);
  drawIntervals(context, { left: 0, top: 0, width, height }, state.survey?.intervals, (ms) => x(whole.placeOf(ms)));
  const wide = Math.max(x(view.end) - x(view.start) - 2, 3);
  Object.assign(context, { strokeStyle: colour("chosen"), lineWidth: 2 });
  context.strokeRect(Math.min(x(view.start) + 1, width - wide - 1), 1, wide, height - 2);
}, 10);

$("map").addEventListener("click", ({ offsetX, offsetY }) => {
  const away = ([x, y]) => Math.hypot(x - offsetX, y - offsetY);
  const [nearest] = dots.filter((dot) => away(dot) < NEAR_PX).sort((a, b) => away(a) - away(b));
  if (nearest) centre(nearest[2]);
});
for (const name of ["pointerdown", "pointermove"]) {
  $("overview").addEventListener(name, ({ buttons, offsetX, pointerId, target }) => {
    if (name === "pointerdown") target.setPointerCapture(pointerId);
    const [first, last] = extent();
    if (buttons && target.hasPointerCapture(pointerId)) centre(first + ((last - first) * offsetX) / target.clientWidth);
  });
}
setting("near", drawMap);
on("course", () => {
  whole = new Ruler(state.course.axis, state.course);
  $("track").hidden = !fixesOf(state.course).length;
});
on("view scene looks", drawMap);
on("view scene survey edits looks", drawOverview);
