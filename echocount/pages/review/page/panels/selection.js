// The panel of what is selected: a region's class and mix, a stretch's transect, or a note.

import { $, element, fill, setText, swatch } from "../dom.js";
import { isRegion } from "../draw/shapes.js";
import { clock, duration } from "../format.js";
import { isoOf, msOf } from "../model/ruler.js";
import { channelName, on, opening, say, state } from "../model/state.js";
import { view } from "../model/view.js";
import { classTone, className, known, legName, ownClasses, titleOf } from "../model/wording.js";
import { css } from "../palettes.js";
import { amend, deleteSelection, give, putChecked, putLeg, putLine, putNote, select } from "../tools/selecting.js";

let [shown, lastMix, lastStratum] = [null, {}, ""];

const typed = (ms) => isoOf(ms).slice(0, 19).replace("T", " ");
const editOf = () => state.edits.get(state.selection?.id);

/** The time in a field. One that was left as it was keeps its fraction of a second. */
function timeIn(id, was) {
  const ms = $(id).value === typed(was) ? was : msOf($(id).value);
  if (Number.isNaN(ms)) say(`“${$(id).value}” is no time. Write it like ${typed(was)}.`);
  return ms;
}

function describe({ points, only, start, end, note }, edit) {
  if (!points) return note ? "" : duration((end - start) / 1000);
  const times = points.map(([ms]) => ms).sort((a, b) => a - b);
  const channel = opening.channels.find(({ id }) => id === edit?.channel);
  const taken = edit && edit.kind !== "class" ? [] : only;
  return [`${clock(times[0])} to ${clock(times.at(-1))}`, channel && `${channelName(channel.channel)} only`, taken.length && `only ${taken.map(className).join(", ").toLowerCase()}`].filter(Boolean).join(" · ");
}

function show() {
  const [{ selection }, edit] = [state, editOf()];
  $("selection").hidden = !selection;
  if (!selection) return;
  const { points, leg, note } = selection;
  setText($("selection-title"), edit ? titleOf(edit) : (selection.title ?? (points ? "Selection" : note ? "Note" : leg ? `Transect ${legName(leg)}` : "Stretch")));
  setText($("selection-detail"), describe(selection, edit));
  $("delete").hidden = !(edit || leg || note?.text);
  $("region-fields").hidden = !(points && isRegion(selection));
  $("span-form").hidden = Boolean(points || note);
  $("note-form").hidden = !note;
  if (document.activeElement !== $("region-name")) $("region-name").value = edit?.name ?? selection.name ?? "";
  if (selection === shown) return;
  shown = selection;
  $("mix-form").hidden = true;
  if (points) return;
  const fields = { "span-start": typed(selection.start), "span-end": typed(selection.end), "note-time": typed(selection.start), note: note?.text ?? "", stratum: leg?.stratum ?? lastStratum, transect: leg?.transect ?? "" };
  for (const [id, value] of Object.entries(fields)) $(id).value = value;
  questionNames();
  if (note && !note.text) $("note").focus();
}

export function openMix() {
  if (!state.selection?.points || !isRegion(state.selection)) return give("class");
  const mix = new Map(Object.entries(editOf()?.kind === "class" ? editOf().classes : lastMix).map(([name, share]) => [known(name), share]));
  $("shares").replaceChildren(...[...new Set([...ownClasses(), ...mix.keys(), "unknown"])].map((name) => {
    const input = element("input", { type: "number", min: 0, max: 100, step: "any", value: mix.get(name) ?? "" });
    input.dataset.name = name;
    return element("label", {}, swatch(css(classTone(name))), element("bdi", {}, className(name)), input, "%");
  }));
  $("mix-form").hidden = false;
  $("shares").querySelector("input").select();
}

function questionNames() {
  const { strata = [], planned = [] } = state.survey?.marks ?? {};
  const [stratum, transect] = [$("stratum").value.trim(), $("transect").value.trim()];
  const lines = planned.filter((line) => !stratum || line.stratum === stratum).map((line) => line.transect);
  fill($("stratum-names"), strata, () => strata.map((value) => element("option", { value })));
  fill($("transect-names"), lines, () => [...new Set(lines)].map((value) => element("option", { value })));
  const strange = stratum && strata.length && !strata.includes(stratum) ? `There is no stratum “${stratum}” so far.` : "";
  setText($("unplanned"), strange || (transect && planned.length && !lines.includes(transect) ? `The plan has no transect “${transect}” there.` : ""));
  $("unplanned").hidden = !$("unplanned").textContent;
}

/** Act on the stretch as its fields give it, and let go of it once that is saved. */
async function withSpan(act) {
  const { selection } = state;
  const [start, end] = [timeIn("span-start", selection.start), timeIn("span-end", selection.end)];
  if (start > end) say("It ends before it starts. Swap the two times.");
  if (start <= end && (await act({ ...selection, start, end })) && state.selection === selection) select(null);
}

const SUBMITS = {
  "mix-form"() {
    const shares = [...$("shares").querySelectorAll("input")].map((input) => [input.dataset.name, Number(input.value)]).filter(([, share]) => share > 0);
    const total = shares.reduce((sum, [, share]) => sum + share, 0);
    if (Math.abs(total - 100) > 0.11) return say(`The shares add up to ${Number(total.toFixed(2))}%. Make that 100.`) ?? false;
    give("class", (lastMix = Object.fromEntries(shares)));
    $("mix-form").hidden = true;
  },
  "span-form": () => withSpan((span) => putLeg(span, { stratum: (lastStratum = $("stratum").value), transect: $("transect").value })),
  async "note-form"() {
    const { time, text } = state.selection.note;
    const ms = timeIn("note-time", time);
    if (!Number.isNaN(ms) && (await putNote(ms, $("note").value, text ? time : ms))) select(null);
  },
};
for (const [id, submit] of Object.entries(SUBMITS)) {
  $(id).addEventListener("submit", (event) => {
    event.preventDefault();
    if (submit() !== false) $("echogram").focus();
  });
}

const CLICKS = {
  delete: deleteSelection,
  deselect: () => select(null),
  "as-bad": () => give("bad"),
  "as-empty": () => give("empty"),
  "as-mix": openMix,
  "span-checked": () => withSpan(({ start, end }) => putChecked(start, end)),
  "span-unchecked": () => withSpan(({ start, end }) => putChecked(start, end, false)),
  "span-off": () => withSpan(({ start, end }) => putLeg({ start, end })),
  "span-bad": () => withSpan((span) => select(span) ?? give("bad")),
  "span-no-seabed": () => withSpan(({ start, end }) => putLine("seabed", view.channel, [[start, null], [end, null]])),
};
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
for (const id of ["stratum", "transect"]) $(id).addEventListener("input", questionNames);
$("region-name").addEventListener("change", ({ target }) => state.selection?.points && amend({ name: target.value }));
$("region-name").addEventListener("keydown", ({ key }) => key === "Enter" && $("echogram").focus());
on("selection edits", show);
