// The lane of transects and notes above the panels, and the strip of NASC by interval below them.

import { colour, label } from "../canvas.js";
import { figure } from "../format.js";
import { editsOf } from "../model/saving.js";
import { state } from "../model/state.js";
import { legName } from "../model/wording.js";
import { clipped } from "./frame.js";

const EDGE_PX = 4; // the bands that say `suspect` and checked

function fill(context, ink, left, top, right, height) {
  context.fillStyle = ink;
  context.fillRect(left, top, Math.max(right - left, 1), height);
}

export function drawMarks(context, frame) {
  const { lane, left, right } = frame;
  const { transects = [], notes = [] } = state.survey?.marks ?? {};
  clipped(context, lane, () => {
    fill(context, colour("field"), left, lane.top, right, lane.height);
    if (!transects.length && !notes.length) label(context, "No transects are marked. Drag here to mark one.", left + 6, lane.height / 2);
    for (const leg of transects) {
      const [from, to] = [Math.max(frame.xOf(leg.start), left - 5), Math.min(frame.xOf(leg.end), right + 5)];
      if (to < from) continue;
      fill(context, colour("accent"), from, lane.top + 2, to - 1, lane.height - 4);
      const room = { ...lane, left: from, width: to - from - 3 };
      if (to - from > 20) clipped(context, room, () => label(context, legName(leg), Math.max(from, left) + 5, lane.height / 2 + 0.5, "left", colour("on-accent")));
    }
    for (const note of notes) {
      const x = frame.xOf(note.time);
      Object.assign(context, { fillStyle: colour("level-3"), strokeStyle: colour("panel"), lineWidth: 1.5 });
      const flag = new Path2D(`M${x} ${lane.height}l-6 -12h12z`);
      context.stroke(flag);
      context.fill(flag);
    }
  });
}

/** Bars of NASC with the fish's part darker, amber above those that are suspect, and green below what is checked.
 * Heights go by the square root, or one school would flatten all else. Returns the NASC of the full height. */
export function drawIntervals(context, box, intervals, xOf) {
  const { start = [], end, nasc = [], fish_nasc: fish, suspect } = intervals ?? {};
  const [most, foot, tall] = [Math.max(0, ...nasc), box.top + box.height - EDGE_PX, box.height - 2 * EDGE_PX - 1];
  const [all, own, warn, good] = ["level-0", "accent", "level-3", "good"].map(colour);
  clipped(context, box, () => {
    fill(context, colour("field"), box.left, box.top, box.left + box.width, box.height);
    start.forEach((first, k) => {
      const [from, to] = [xOf(first), xOf(end[k])];
      for (const [value, ink] of [[nasc[k], all], [fish[k], own]]) {
        const height = value > 0 ? tall * Math.sqrt(value / most) : 0;
        fill(context, ink, from, foot - height, to, height);
      }
      if (suspect[k]) fill(context, warn, from, box.top, to, EDGE_PX);
    });
    for (const { first, last } of editsOf("checked")) fill(context, good, xOf(first), foot, xOf(last), EDGE_PX);
  });
  return most;
}

export function drawStrip(context, frame) {
  const { strip, left, right } = frame;
  const most = drawIntervals(context, strip, state.stretch?.intervals, frame.xOf);
  label(context, "NASC", left - 7, strip.top + strip.height / 2, "right");
  if (most) label(context, figure(most, 2), right + 6, strip.top + 8);
}
