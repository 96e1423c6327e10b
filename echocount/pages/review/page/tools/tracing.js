// Drawing a polygon or a line: freehand in one stroke, or point by point.

import { post } from "../api.js";
import { $ } from "../dom.js";
import { frameOf } from "../draw/frame.js";
import { pointsOf } from "../draw/shapes.js";
import { say, state, tell } from "../model/state.js";
import { putLine, select } from "./selecting.js";

const STEP_PX = 4;
const SNAP_PX = 14; // how far from the line an echo is sought
const LEAST_REACH_M = 0.3;
const SHALLOWEST_M = 0.001; // a seabed at zero would mean that there is none

/** The points of a line from left to right. Where the hand went back, the later stroke holds. */
function oneWay(pixels) {
  const [sign, kept] = [Math.sign(pixels.at(-1)[0] - pixels[0][0]), []];
  for (const pixel of pixels) {
    while (kept.length && sign * (pixel[0] - kept.at(-1)[0]) <= 0) kept.pop();
    kept.push(pixel);
  }
  return sign < 0 ? kept.reverse() : kept;
}

async function saveLine({ tool, channel }, box, points) {
  if (tool === "seabed" && $("snap").checked) {
    const reach = Math.min(Math.max(box.depthAt(SNAP_PX) - box.depthAt(0), LEAST_REACH_M), 1000);
    // A line that cannot be snapped is still the user's work.
    points = await post("snap", { channel, points, reach_m: reach }).catch((error) => {
      say(`Kept as drawn: ${error.status ? error.message : "there was no contact with the editor."}`);
      return points;
    });
  }
  await putLine(tool, channel, points.map(([ms, depth]) => [ms, Math.max(depth, SHALLOWEST_M)]));
}

export async function finishTrace() {
  const { sketch } = state;
  if (!sketch?.open) return;
  sketch.open = false;
  const frame = frameOf($("echogram"));
  const [box] = frame.boxes;
  const pixels = sketch.points.map(([place, depth]) => [frame.x(place), box.y(depth)]);
  if (sketch.tool === "polygon") {
    if (pixels.length > 2) select({ points: pointsOf(frame, box, [...pixels, pixels[0]]).slice(0, -1), only: [], channel: sketch.channel });
  } else if (oneWay(pixels).length > 1) {
    await saveLine(sketch, box, pointsOf(frame, box, oneWay(pixels)));
  }
  if (state.sketch === sketch) tell("pointer", { sketch: null });
}

export function dropLastPoint() {
  state.sketch.points.pop();
  tell("pointer", state.sketch.points.length ? {} : { sketch: null });
}

/** The drag that adds to the sketch, which is kept in places and depths so that the view may move meanwhile. */
export function tracing(frame, box, from) {
  const isFirst = !state.sketch?.open;
  const sketch = isFirst ? { tool: state.tool, channel: box.channels[0], points: [], open: true } : state.sketch;
  const away = ([x, y], [place, depth]) => Math.hypot(frame.x(place) - x, box.y(depth) - y);
  const add = (at) => {
    if (!sketch.points.length || away(at, sketch.points.at(-1)) >= STEP_PX) sketch.points.push([frame.placeAt(at[0]), box.depthAt(at[1])]);
    tell("pointer", sketch.open ? { sketch } : {});
  };
  // A second click on the last point ends it, and so does a click on a polygon's first.
  const ends = [sketch.points.at(-1), sketch.tool === "polygon" && sketch.points.length > 2 && sketch.points[0]];
  if (ends.some((end) => end && away(from, end) < 2 * STEP_PX)) return { click: finishTrace };
  if (isFirst) select(null);
  add(from);
  return { move: add, end: () => isFirst && finishTrace() };
}
