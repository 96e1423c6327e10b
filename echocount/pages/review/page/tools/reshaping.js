// Dragging the selection: one of its points, an end of a stretch, or the whole of it.

import { contains, distanceTo, isRegion, pathOf } from "../draw/shapes.js";
import { state, tell } from "../model/state.js";
import { amend } from "./selecting.js";

const NEAR_PX = 8;
const MOST_HANDLES = 80; // a freehand outline is redrawn sooner than mended

export function handlesOf(frame, box) {
  const points = state.selection?.points ?? [];
  return points.length > MOST_HANDLES ? [] : points.filter(([, depth]) => depth !== null).map(([ms, depth]) => [frame.xOf(ms), box.y(depth)]);
}

const isBox = (p) => p.length === 4 && p[0][1] === p[1][1] && p[2][1] === p[3][1] && p[1][0] === p[2][0] && p[0][0] === p[3][0];

/** A drag that changes the selection's points. `reshaped` is given the pointer. */
function dragOf(cursor, reshaped) {
  const { selection } = state;
  return {
    cursor,
    move(at) {
      Object.assign(selection, { held: true, points: reshaped(at) });
      tell("pointer");
    },
    end() {
      selection.held = false;
      if (selection === state.selection) amend();
    },
  };
}

function spanEnd(frame, [x]) {
  const { selection } = state;
  const end = ["start", "end"].find((name) => Math.abs(frame.xOf(selection[name]) - x) < NEAR_PX);
  return end && !selection.note ? spanDrag(frame, selection[end === "end" ? "start" : "end"], selection) : null;
}

/** A drag of one end of a stretch, whose other is at the time `fixed`. */
export function spanDrag(frame, fixed, { leg } = {}) {
  const move = ([x]) => {
    const ms = frame.msAt(Math.min(Math.max(x, frame.left), frame.right));
    tell("selection", { selection: { start: Math.min(fixed, ms), end: Math.max(fixed, ms), leg } });
  };
  return { cursor: "ew-resize", move };
}

/** The drag that would start here on the selection, or null. Its inside counts only if `inside` is set. */
export function reshaping(frame, box, from, inside) {
  const { selection } = state;
  if (!selection?.points) return selection && spanEnd(frame, from);
  if (!box) return null;
  const { points } = selection;
  const near = ([ms, depth]) => depth !== null && Math.hypot(frame.xOf(ms) - from[0], box.y(depth) - from[1]) < NEAR_PX;
  const held = points.length > MOST_HANDLES ? null : points.find(near);
  if (held) {
    // A box stays a box.
    const follows = (point, k) => point === held || (isBox(points) && point[k] === held[k]);
    return dragOf("pointer", ([x, y]) => points.map((point) => [follows(point, 0) ? frame.msAt(x) : point[0], follows(point, 1) ? box.depthAt(y) : point[1]]));
  }
  const path = pathOf(frame, box, points, isRegion(selection));
  if (distanceTo(path, from) > NEAR_PX / 2 && !(inside && isRegion(selection) && contains(path, from))) return null;
  return dragOf("move", ([x, y]) => {
    // A line is only ever raised or lowered.
    const [across, down] = [isRegion(selection) ? x - from[0] : 0, box.depthAt(y) - box.depthAt(from[1])];
    return points.map(([ms, depth]) => [across ? frame.msAt(frame.xOf(ms) + across) : ms, depth === null ? null : depth + down]);
  });
}
