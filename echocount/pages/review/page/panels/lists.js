// The work list, the marks and the edits; and checking, by the list or page by page.

import { $, element, fill, setText } from "../dom.js";
import { clock, date, duration, figure } from "../format.js";
import { isDrawn } from "../model/loading.js";
import { editsOf } from "../model/saving.js";
import { on, say, state, tell } from "../model/state.js";
import { PAGE, extent, goTo, pan, timesInView, view } from "../model/view.js";
import { legName, titleOf } from "../model/wording.js";
import { selectLeg, selectNote } from "../tools/picking.js";
import { putChecked, selectEdit } from "../tools/selecting.js";

const MOST_ROWS = 200;

let tab = "work";

const items = () => state.survey?.work.items ?? [];
const when = (ms) => `${date(ms).slice(5)} ${clock(ms)}`;
// The list follows a moment later, and the user may be quicker.
const isDone = (item) => item.checked || editsOf("checked").some(({ first, last }) => first <= item.start + 0.01 && last >= item.end - 0.01);
const isCurrent = (item) => item.start === state.item?.start;

function goToItem(item) {
  tell("item", { item });
  goTo(item.start, item.end, { depths: null });
}

/** Go to the next of those that are not checked, or back to the one before, checked or not. */
export function stepItem(step) {
  const [all, at] = [items(), items().findIndex(isCurrent)];
  const next = step < 0 ? all[at - 1] : [...all.slice(at + 1), ...all.slice(0, Math.max(at, 0))].find((item) => !isDone(item));
  tab = "work";
  if (next) goToItem(next);
  else say(step < 0 ? "This is the top of the list." : "Nothing else in the list is left to check.");
}

export function checkItem() {
  const { item } = state;
  if (item && !isDrawn()) return;
  const inView = item && item.end >= timesInView()[0] && item.start <= timesInView()[1];
  if (item && !inView) return goToItem(item);
  if (item) putChecked(item.start, item.end);
  stepItem(1);
}

/** Only a page that has been drawn can have been checked. */
export function checkPage() {
  if (!isDrawn()) return;
  putChecked(...timesInView());
  if (extent()[1] - view.end < 1e-6 * (view.end - view.start)) say("That was the last page.");
  pan(PAGE);
}

const ROWS = {
  work: () => items().map((item) => ({
    head: [when(item.start), item.checked ? "checked" : `NASC ${figure(item.nasc)}`],
    text: item.why.join(" "),
    className: `${isCurrent(item) ? "current" : ""} ${item.checked ? "done" : ""}`,
    go: () => goToItem(item),
  })),
  marks() {
    const { transects = [], notes = [] } = state.survey?.marks ?? {};
    const legs = transects.map((leg) => ({ ms: leg.start, head: [`Transect ${legName(leg)}`, when(leg.start)], text: duration((leg.end - leg.start) / 1000), go: () => goTo(leg.start, leg.end).then(() => selectLeg(leg)) }));
    const said = notes.map((note) => ({ ms: note.time, head: ["Note", when(note.time)], text: note.text, go: () => goTo(note.time).then(() => selectNote(note)) }));
    return [...legs, ...said].sort((a, b) => a.ms - b.ms);
  },
  edits: () => editsOf("seabed", "surface", "bad", "empty", "class").reverse().map((edit) => ({
    head: [titleOf(edit), when(edit.first)],
    text: edit.name,
    id: edit.id,
    go: () => goTo(edit.first, edit.last).then(() => state.edits.has(edit.id) && selectEdit(state.edits.get(edit.id))),
  })),
};
const NONE = { work: "Nothing stands out.", marks: "No transects or notes.", edits: "No regions or lines yet." };

function show() {
  for (const button of $("tabs").children) button.setAttribute("aria-pressed", button.value === tab);
  $("work-bar").hidden = tab !== "work";
  const share = state.survey?.work.checked_share;
  if (state.survey) setText($("progress"), `${Math.floor(100 * (share ?? 0) + 1e-6)}% checked · ${items().filter((item) => !item.checked).length} left`);
  const first = tab === "work" ? Math.max(items().findIndex(isCurrent) - MOST_ROWS / 2, 0) : 0;
  const rows = ROWS[tab]().slice(first, tab === "marks" ? Infinity : first + MOST_ROWS);
  fill($("list"), [tab, rows, Boolean(state.survey)], () => (rows.length || !state.survey ? rows.map(rowOf) : [element("li", { className: "soft" }, NONE[tab])]));
}

function rowOf({ head, text, className = "", go }) {
  const top = element("span", { className: "head" }, ...head.map((part) => element("bdi", {}, part)));
  return element("li", { className }, element("button", { onclick: go }, top, ...(text ? [element("p", {}, text)] : [])));
}

for (const button of $("tabs").children) {
  button.addEventListener("click", () => {
    tab = button.value;
    show();
  });
}
const CLICKS = { "previous-item": () => stepItem(-1), "next-item": () => stepItem(1), "check-item": checkItem, "check-page": checkPage };
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
on("survey edits item", show);
on("item", () => $("list").querySelector(".current")?.scrollIntoView({ block: "nearest" }));
