// The user's regions and lines in pixels. An edge is straight in time, so on another axis it may bend.

import { colour, haloLabel, line } from "../canvas.js";
import { $ } from "../dom.js";
import { clamp } from "../model/ruler.js";
import { editsOf } from "../model/saving.js";
import { channelOf } from "../model/state.js";
import { editTone, titleOf } from "../model/wording.js";
import { css } from "../palettes.js";

const BEND_PX = 8; // a sloping edge is followed in steps of this
const OUTSIDE_PX = 60; // a path is cut off this far outside the view, where its length would only cost time

export const isRegion = ({ kind }) => kind !== "seabed" && kind !== "surface";

/** The pixels along points of [ms, depth], with null where a line has no depth. */
export function pathOf(frame, box, points, closed) {
  const [left, right] = [frame.left - OUTSIDE_PX, frame.right + OUTSIDE_PX];
  const pixel = (x, depth) => [clamp(x, left, right), clamp(box.y(depth), -2000, 6000)];
  const [all, path] = [closed ? [...points, points[0]] : points, []];
  let before = null;
  for (const [ms, depth] of all) {
    const here = depth === null ? null : { ms, depth, x: frame.xOf(ms) };
    if (before && here && depth !== before.depth && ms !== before.ms) {
      const [from, to] = [clamp(before.x, left, right), clamp(here.x, left, right)];
      const steps = Math.floor(Math.abs(to - from) / BEND_PX);
      for (let k = 0; steps && k <= steps; k++) {
        const x = from + ((to - from) * k) / steps;
        path.push(pixel(x, before.depth + (depth - before.depth) * clamp((frame.msAt(x) - before.ms) / (ms - before.ms), 0, 1)));
      }
    }
    path.push(here && pixel(here.x, depth));
    before = here;
  }
  return path;
}

/** Points of [ms, depth] for some in pixels, with enough between them that each edge looks as it was drawn. */
export function pointsOf(frame, box, pixels) {
  const point = ([x, y]) => [frame.msAt(x), box.depthAt(y)];
  function between(a, b) {
    const middle = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
    const share = (frame.msAt(middle[0]) - frame.msAt(a[0])) / (frame.msAt(b[0]) - frame.msAt(a[0]));
    const bent = Math.abs(b[0] - a[0]) > 2 && Math.abs((share - 0.5) * (b[1] - a[1])) > 1;
    return bent ? [...between(a, middle), point(middle), ...between(middle, b)] : [];
  }
  return pixels.flatMap((pixel, k) => [...(k ? between(pixels[k - 1], pixel) : []), point(pixel)]);
}

export function contains(path, [x, y]) {
  const crosses = ([x0, y0], [x1, y1]) => y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0);
  return path.filter((point, k) => k && crosses(path[k - 1], point)).length % 2 === 1;
}

export function distanceTo(path, [x, y]) {
  return path.reduce((least, point, k) => {
    if (!point || !path[k - 1]) return least;
    const [[x0, y0], [dx, dy]] = [point, [path[k - 1][0] - point[0], path[k - 1][1] - point[1]]];
    const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    return Math.min(least, Math.hypot(x0 + share * dx - x, y0 + share * dy - y));
  }, Infinity);
}

/** The regions and lines of a panel that are in view and wide enough to see, each with its `path`. */
export function shapesIn(frame, box) {
  const ids = [null, ...box.channels.map((channel) => channelOf(channel).id)];
  return editsOf("seabed", "surface", ...($("regions").checked ? ["bad", "empty", "class"] : []))
    .filter((edit) => ids.includes(edit.channel) && frame.xOf(edit.last) >= frame.left && frame.xOf(edit.first) <= frame.right)
    .map((edit) => {
      const [left, right] = [frame.xOf(edit.first), frame.xOf(edit.last)];
      const stride = Math.ceil(edit.ms.length / Math.max(4 * (right - left), 8));
      const points = stride > 1 ? edit.ms.filter((_, k) => k % stride === 0) : edit.ms;
      return { edit, path: pathOf(frame, box, points, isRegion(edit)) };
    });
}

export function drawShapes(context, frame, box) {
  const [water, shapes] = [colour("water"), shapesIn(frame, box)];
  for (const { edit, path } of shapes) {
    if (isRegion(edit)) line(context, path, water, 3.5);
    // A seabed is wide, so that it shows beside the count's own line on top of it.
    line(context, path, css(editTone(edit)), edit.kind === "seabed" ? 6 : 1.8, edit.only?.length ? [7, 3] : []);
  }
  for (const { edit, path } of shapes.filter((shape) => isRegion(shape.edit))) {
    const [xs, ys] = [0, 1].map((k) => path.map((point) => point[k]));
    const [left, right] = [Math.max(Math.min(...xs), frame.left), Math.min(Math.max(...xs), frame.right)];
    const text = [titleOf(edit), edit.name].filter(Boolean).join(": ").slice(0, 48);
    const y = Math.min(...ys) - 8 < box.top + 24 ? Math.max(Math.min(...ys), box.top + 20) + 9 : Math.min(...ys) - 8;
    if (right - left > context.measureText(text).width / 3 && Math.max(...ys) > box.top) haloLabel(context, text, left + 3, y, "left", css(editTone(edit)), water);
  }
}
