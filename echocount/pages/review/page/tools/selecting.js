// The selection, and what can be made of it. Each function here is one step that can be undone.
//
// A selection is a polygon or a line (`points` of [ms, depth], and the `id` of its edit once it has one),
// a stretch of time (`start`, `end`, and the `leg` if it is a transect), or a `note`.

import { isRegion } from "../draw/shapes.js";
import { isoOf } from "../model/ruler.js";
import { change, editsOf, reachOf } from "../model/saving.js";
import { on, say, state, tell } from "../model/state.js";
import { goTo, timesInView, view } from "../model/view.js";

const WHOLE_COLUMN_M = 9999;
const TOUCHING_MS = 1;

export const select = (selection) => tell("selection", { selection });

export const selectEdit = (edit, channel = view.channel) => select({ id: edit.id, kind: edit.kind, points: edit.ms, only: edit.only ?? [], channel });

export const corners = (first, last, top, bottom) => [[first, top], [last, top], [last, bottom], [first, bottom]];

export const wholeColumn = (first, last) => corners(first, last, -WHOLE_COLUMN_M, WHOLE_COLUMN_M);

export const selectPage = () => select({ points: wholeColumn(...timesInView()), only: [], channel: view.channel, title: "This page" });

const written = (points) => points.map(([ms, depth]) => [isoOf(ms), depth]);
const span = (start, end) => ({ start: isoOf(start), end: isoOf(end) });

/** Make the selection bad data, empty water or `classes`. */
export function give(kind, classes = {}) {
  let { selection } = state;
  if (selection && !selection.points && !selection.note) select((selection = { points: wholeColumn(selection.start, selection.end), only: [], channel: view.channel }));
  if (!selection?.points || !isRegion(selection)) return say("First draw a box or a polygon, or click a school or a layer.");
  selection.given = true; // it has no id until it is saved, and the user may be quicker
  const build = () => {
    const { saved } = state.edits.get(selection.id) ?? { saved: { channel: reachOf(selection.channel), name: selection.name ?? "" } };
    return { put: [{ ...saved, kind, classes, only: kind === "class" ? selection.only : [], points: written(selection.points) }] };
  };
  return change(build, ([id]) => {
    Object.assign(selection, { id, kind });
    tell("selection");
  });
}

/** Change the selection's edit, if it has one. Its points are saved too. */
export function amend(fields = {}) {
  const { selection } = state;
  const points = written(selection.points);
  if (selection.id || selection.given) change(() => ({ put: state.edits.has(selection.id) ? [{ ...state.edits.get(selection.id).saved, points, ...fields }] : [] }));
  else select(Object.assign(selection, fields));
}

export const putLine = (kind, channel, points) => change(() => ({ put: [{ kind, channel: reachOf(channel), points: written(points) }] }));

/** Put a stretch on a transect, or on none. One that was `leg` is first taken off it. */
export function putLeg({ start, end, leg }, names = { stratum: "", transect: "" }) {
  const off = leg && (leg.start < start || leg.end > end) ? [{ kind: "transect", ...span(leg.start, leg.end), stratum: "", transect: "" }] : [];
  return change(() => ({ put: [...off, { kind: "transect", ...span(start, end), ...names }] }));
}

/** Write a note. One that was at the time `was` is taken away. */
export function putNote(ms, text, was = ms) {
  const at = (time) => editsOf("note").find(({ first }) => Math.abs(first - time) < 0.002)?.saved ?? { kind: "note", time: isoOf(time) };
  return change(() => ({ put: [...(was === ms ? [] : [{ ...at(was), text: "" }]), { ...at(ms), text }] }));
}

/** Mark a stretch as checked or not. Stretches that touch are kept as one. */
export function putChecked(start, end, checked = true) {
  return change(() => {
    const touched = editsOf("checked").filter(({ first, last }) => first <= end + TOUCHING_MS && last >= start - TOUCHING_MS);
    const [first, last] = [Math.min(start, ...touched.map((edit) => edit.first)), Math.max(end, ...touched.map((edit) => edit.last))];
    const left = checked ? [[first, last]] : [[first, start - TOUCHING_MS], [end + TOUCHING_MS, last]].filter(([from, to]) => from < to);
    return { put: left.map((times) => ({ kind: "checked", ...span(...times) })), remove: touched.map(({ id }) => id) };
  });
}

export function deleteSelection() {
  const { selection } = state;
  if (selection?.id || selection?.given) change(() => ({ remove: state.edits.has(selection.id) ? [selection.id] : [] }));
  else if (selection?.leg) putLeg(selection.leg);
  else if (selection?.note?.text) putNote(selection.note.time, "");
  select(null);
}

export function zoomToSelection() {
  const { points, start, end } = state.selection ?? {};
  if (!points) return start && goTo(start, end, { close: true });
  const [times, depths] = [0, 1].map((k) => points.map((point) => point[k]).filter((value) => value !== null).sort((a, b) => a - b));
  const room = Math.max(0.3 * (depths.at(-1) - depths[0]), 3);
  goTo(times[0], times.at(-1), { close: true, depths: depths.at(-1) < WHOLE_COLUMN_M ? [depths[0] - room, depths.at(-1) + room] : null });
}

// An undo, or another page, may change the edit that is selected.
on("edits", () => {
  const { selection } = state;
  const edit = selection?.id && state.edits.get(selection.id);
  if (selection?.id && !selection.held) select(edit ? Object.assign(selection, { kind: edit.kind, points: edit.ms }) : null);
});
