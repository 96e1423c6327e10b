// What a click chooses: a mark, one of the user's edits, a detected school, or a layer.

import { schoolBox } from "../draw/findings.js";
import { columnAt, columnX, panelOf, rowAt } from "../draw/frame.js";
import { dbOf, planesOf, threshold } from "../draw/raster.js";
import { contains, distanceTo, isRegion, shapesIn } from "../draw/shapes.js";
import { figure } from "../format.js";
import { isBuiltIn, className } from "../model/wording.js";
import { opening, state } from "../model/state.js";
import { corners, select, selectEdit } from "./selecting.js";

const NEAR_PX = 6;
const SCHOOL_ROOM_M = 1; // each channel sees a school's edge a little differently
const LAYER_STEP_PX = 12; // a layer's outline has a point this often
const LAYER_GAP_PX = 24; // and it is followed across gaps this long

export const selectLeg = (leg) => select({ start: leg.start, end: leg.end, leg });
export const selectNote = (note) => select({ start: note.time, end: note.time, note });

export function markAt(frame, x) {
  const { notes = [], transects = [] } = state.survey?.marks ?? {};
  const note = notes.find(({ time }) => Math.abs(frame.xOf(time) - x) <= NEAR_PX);
  return { note, leg: transects.find(({ start, end }) => frame.xOf(start) <= x && x <= frame.xOf(end)) };
}

export function schoolAt(frame, box, [x, y]) {
  const holds = ([left, top, right, foot]) => x >= left && x <= right && y >= top && y <= foot;
  const size = (school) => (school.end - school.start) * (school.bottom_m - school.top_m);
  return state.scene.schools.filter((school) => holds(schoolBox(frame, box, school))).sort((a, b) => size(a) - size(b))[0];
}

/** Its box takes only what the count classed as a school, so the water around it keeps its class. */
function fromSchool(frame, box, school) {
  const [left, , right] = schoolBox(frame, box, school);
  const [top, bottom] = [school.top_m - SCHOOL_ROOM_M, school.bottom_m + SCHOOL_ROOM_M];
  const only = opening.automatic.filter((name) => !isBuiltIn(name) || name === "school" || name === "swarm");
  const title = `${className(school.name)}, ${figure(school.length_m, 2)} × ${figure(school.height_m, 2)} m`;
  return { points: corners(frame.msAt(left), frame.msAt(right), top, bottom), only, title };
}

/** Whether any pixel near this one is above the threshold. A click in clear water selects nothing. */
function isColoured({ sv: [sv], grid: [, , rows] }, column, row) {
  const near = Array.from({ length: 2 * NEAR_PX + 1 }, (_, k) => k - NEAR_PX);
  return near.some((across) => near.some((down) => dbOf(sv[(column + across) * rows + row + down]) >= threshold()));
}

/** Follow the class under the pointer to both sides, as far as the view goes. */
function fromLayer(frame, box, [x, y]) {
  const panel = panelOf(box);
  const [{ classes }, [top, bottom, rows], start] = [planesOf(panel), panel.grid, columnAt(frame, x)];
  const nameAt = (column, row) => panel.kinds[classes[column * rows + row] - 1]?.automatic;
  const row = Math.floor(rowAt(panel, box.depthAt(y)));
  const name = row >= 0 && row < rows && nameAt(start, row);
  if (!name || name === "single_fish" || !isColoured(panel, start, row)) return null;

  const reach = new Map(); // by column: the first and last row
  for (const step of [-1, 1]) {
    let [low, high] = [row, row];
    for (let [column, missed] = [start, 0]; column >= 0 && column < panel.ping.length && missed < LAYER_GAP_PX; column += step) {
      let [first, last] = [low, high];
      while (first <= high && nameAt(column, first) !== name) first++;
      missed = first > high ? missed + 1 : 0;
      if (missed) continue;
      while (nameAt(column, last) !== name) last--;
      while (first > 0 && nameAt(column, first - 1) === name) first--;
      while (last < rows - 1 && nameAt(column, last + 1) === name) last++;
      reach.set(column, [first, last]);
      // A ping in which the layer is thin must not lose the rest of it.
      [low, high] = [Math.min(first, low + 1), Math.max(last, high - 1)];
    }
  }
  const [left, right] = [Math.min(...reach.keys()), Math.max(...reach.keys()) + 1];
  const depthOf = (at) => top + ((bottom - top) * at) / rows;
  const [upper, lower] = [[], []];
  for (let edge = left; edge < right + LAYER_STEP_PX; edge += LAYER_STEP_PX) {
    const near = Array.from({ length: 2 * LAYER_STEP_PX + 1 }, (_, k) => reach.get(edge - LAYER_STEP_PX + k) ?? []).flat();
    const ms = frame.msAt(columnX(frame, Math.min(edge, right)));
    if (near.length) upper.push([ms, depthOf(Math.min(...near) - 1)]) && lower.unshift([ms, depthOf(Math.max(...near) + 2)]);
  }
  return { points: [...upper, ...lower], only: [name], title: className(name) };
}

let last = { at: [-1, -1], turn: 0 };

/** Select what is under the pointer. Clicking there again goes on to what lies beneath it. */
export function pick(frame, box, at) {
  const [channel] = box.channels;
  const shapes = shapesIn(frame, box).filter(({ edit, path }) => distanceTo(path, at) < NEAR_PX || (isRegion(edit) && contains(path, at)));
  const school = schoolAt(frame, box, at);
  const found = school ? fromSchool(frame, box, school) : panelOf(box) && fromLayer(frame, box, at);
  const choices = [...shapes.reverse().map(({ edit }) => () => selectEdit(edit, channel)), ...(found ? [() => select({ ...found, channel })] : []), () => select(null)];
  last = { at, turn: state.selection && Math.hypot(at[0] - last.at[0], at[1] - last.at[1]) < NEAR_PX ? last.turn + 1 : 0 };
  choices[last.turn % choices.length]();
}
