// The depth axes, the colour scales, and the axis along the track with its times.

import { TIME_STEPS_S, colour, label, line, ticks } from "../canvas.js";
import { $ } from "../dom.js";
import { clock, date, figure } from "../format.js";
import { depths, view } from "../model/view.js";
import { STEP_DB, css, differencePalette, isNight, palette } from "../palettes.js";
import { threshold } from "./raster.js";

const LABEL_PX = 125;

export function drawDepths(context, box) {
  for (const depth of ticks(...depths(), box.height / 34)) {
    const y = Math.round(box.y(depth)) + 0.5;
    line(context, [[box.left - 4, y], [box.left, y]], colour("soft"));
    if (y < box.top + box.height - 7) label(context, figure(depth, 6), box.left - 7, y, "right");
  }
}

function drawScale(context, left, [first, last], steps, lowest, sign = "") {
  const [foot, each] = [last.top + last.height, (last.top + last.height - first.top) / steps.length];
  steps.forEach((step, k) => {
    context.fillStyle = css(step);
    context.fillRect(left, foot - (k + 1) * each, 12, each + 0.5);
  });
  for (let k = 0; k <= steps.length; k += each > 9 ? 2 : 6) {
    const db = lowest + k * STEP_DB;
    label(context, `${db > 0 ? sign : ""}${figure(db)}`, left + 16, Math.min(Math.max(foot - k * each, first.top + 5), foot - 5));
  }
}

export function drawScales(context, { boxes, right, left }) {
  const [plain, [difference]] = [1, 2].map((count) => boxes.filter(({ channels }) => channels.length === count));
  if (!$("by-class").checked) drawScale(context, right + 8, [plain[0], plain.at(-1)], palette($("palette").value, isNight()), threshold());
  const steps = differencePalette(isNight());
  if (difference) drawScale(context, right + 8, [difference, difference], steps, (-STEP_DB * steps.length) / 2, "+");
  label(context, $("by-class").checked ? "Class" : "Sv, dB", right + 8, 10);
  label(context, "m", left - 7, 10, "right");
}

/** The x and the two lines of each label. */
function labels(frame) {
  const most = frame.width / LABEL_PX;
  if (view.axis !== "time") {
    const places = ticks(view.start, view.end, view.axis === "ping" ? Math.min(most, view.end - view.start) : most);
    return places.map((place) => [frame.x(place), figure(place, 9), frame.msAt(frame.x(place))]);
  }
  const wanted = (view.end - view.start) / most;
  const step = [100, 200, 500, ...TIME_STEPS_S.map((s) => 1000 * s)].find((ms) => ms >= wanted) ?? 864e5 * Math.ceil(wanted / 864e5);
  const found = [];
  // By pixel, since the clock may have been set back.
  for (let x = frame.left; x < frame.right; x++) {
    const [before, after] = [frame.msAt(x), frame.msAt(x + 1)].map((ms) => Math.floor(ms / step));
    if (after > before) found.push([x + 0.5, new Date(after * step).toISOString().slice(11, step < 1000 ? 21 : step < 6e4 ? 19 : 16), after * step]);
  }
  return found;
}

export function drawAlong(context, frame) {
  const y = frame.strip.top + frame.strip.height;
  let day = "";
  for (const [x, text, ms] of labels(frame)) {
    line(context, [[Math.round(x) + 0.5, y], [Math.round(x) + 0.5, y + 4]], colour("soft"));
    label(context, text, x, y + 11, "center", colour("ink"));
    const under = [date(ms) === day ? "" : date(ms), view.axis === "time" ? "" : clock(ms)].filter(Boolean).join(" ");
    label(context, under, Math.max(x, context.measureText(under).width / 2), y + 24, "center");
    day = date(ms);
  }
  label(context, { ping: "ping", time: "UTC", distance: "nmi" }[view.axis], frame.right + 56, y + 11, "right");
}
