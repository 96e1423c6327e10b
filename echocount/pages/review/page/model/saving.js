// The edits: sending each at once and in order, keeping a copy of all, and saying plainly whether they are saved.

import { getJson, pause, post } from "../api.js";
import { $, setText } from "../dom.js";
import { clock, counted } from "../format.js";
import { msOf } from "./ruler.js";
import { channelOf, opening, say, state, tell } from "./state.js";
import { titleOf } from "./wording.js";

const RETRY_MS = 1500;

const queue = [];
let [revision, trouble, reached] = [-1, "", true];

/** An edit with its times in ms too: its `ms` points, and the `first` and `last` of them. */
function timed(edit) {
  const ms = edit.points?.map(([time, depth]) => [msOf(time), depth]);
  const times = (ms?.map(([time]) => time) ?? [edit.start, edit.end, edit.time].filter(Boolean).map(msOf)).sort((a, b) => a - b);
  return { ...edit, saved: edit, ms, first: times[0], last: times.at(-1) };
}

async function loadEdits() {
  const answer = await getJson("edits", { since: revision });
  if (answer.revision < revision) return;
  const changed = new Map(answer.changed.map((edit) => [edit.id, timed(edit)]));
  revision = answer.revision;
  tell("edits", { edits: new Map(answer.ids.map((id) => [id, changed.get(id) ?? state.edits.get(id)])), classes: new Map(answer.classes) });
}

export const editsOf = (...kinds) => [...state.edits.values()].filter(({ kind }) => kinds.includes(kind));

/** The `channel` of a new edit that is drawn on this one. */
export const reachOf = (channel) => ($("reach").value === "all" ? null : channelOf(channel).id);

function show() {
  const { status } = state;
  const behind = status && (status.counted !== status.revision || status.revision < revision);
  const [kind, text] = (() => {
    if (queue.length) return trouble ? ["unsaved", "Not saved"] : ["saving", "Saving"];
    if (!reached) return ["unsaved", "No contact"];
    return behind ? ["counting", `Saved, counting${status.progress > 0 && status.progress < 1 ? ` ${Math.round(100 * status.progress)}%` : ""}`] : ["saved", "Saved"];
  })();
  $("saved").dataset.state = kind;
  setText($("saved"), text);
  const lost = "No contact with the editor. Every edit so far is saved. Start echocount review again to go on.";
  const unsaved = `${counted(queue.length, "edit")} not saved. ${trouble} Keep this page open: it tries again.`;
  setText($("alarm"), queue.length && trouble ? unsaved : !reached ? lost : status?.problem ? status.problem : "");
  $("alarm").hidden = !$("alarm").textContent;
  $("undo").disabled = !status?.can_undo;
  $("redo").disabled = !status?.can_redo;
  document.body.classList.toggle("stale", Boolean(behind) || [state.stretch, state.survey].some((numbers) => numbers?.counted !== status?.counted));
}

/** Send a step until it is saved or refused. */
async function send(route, body) {
  for (;;) {
    try {
      return (await post(route, body, $("token").value)).done;
    } catch (error) {
      if (error.status === 400 || error.status === 413) return say(`Not saved: ${error.message}`);
      // An undo that may have arrived must not be sent twice.
      if (route !== "change") return say(error.status ? error.message : "No contact with the editor.");
      trouble = error.status ? error.message : "There is no contact with the editor.";
      show();
      await pause(RETRY_MS);
    }
  }
}

function inTurn(step) {
  const turn = (queue.at(-1) ?? Promise.resolve()).then(step).catch(reportError).finally(() => {
    queue.shift();
    trouble = "";
    show();
  });
  queue.push(turn);
  show();
  return turn;
}

/** Save one step that can be undone. `build` gives its `put` and `remove` once the steps before it are saved.
 * `then` is given the ids that were put. Resolves to whether it was saved. */
export function change(build, then = () => {}) {
  return inTurn(async () => {
    const ids = await send("change", { ...build(), folder: opening.folder });
    if (!ids) return false;
    await loadEdits().catch(() => {});
    then(ids);
    return true;
  });
}

function step(route, verb) {
  return inTurn(async () => {
    const before = state.edits;
    if (!(await send(route, {}))) return;
    await loadEdits().catch(() => {});
    const differs = (edit) => JSON.stringify(before.get(edit.id)?.saved) !== JSON.stringify(state.edits.get(edit.id)?.saved);
    const edit = [...before.values(), ...state.edits.values()].findLast(differs);
    if (edit) say(`${verb}: ${titleOf(edit)}${edit.first ? ` at ${clock(edit.first)}` : ""}`);
  });
}

export const undo = () => step("undo", "Undone");
export const redo = () => step("redo", "Redone");
export const showSaving = show;

export async function followStatus() {
  for (;;) {
    try {
      const status = await getJson("status", { seen: reached ? state.status?.key : null });
      // The editor was started again, perhaps with other settings. Unsaved edits go to it first.
      if (status.session !== opening.session && !queue.length) return location.reload();
      if (status.revision !== revision) await loadEdits();
      reached = true;
      tell("status", { status });
    } catch (error) {
      if (!error.offline && !error.status) reportError(error);
      reached = false;
      show();
      await pause(RETRY_MS);
    }
  }
}

addEventListener("beforeunload", (event) => queue.length && event.preventDefault());
