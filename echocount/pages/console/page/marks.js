// Runs and notes: making and correcting them, and the log of them.
// A run is marked at once, whatever its names, so that its start is never lost to a question.

import { sendMark } from "./api.js";
import { $, element, fill, recall, remember, setText } from "./dom.js";
import { clock, date } from "./format.js";
import { Names } from "./names.js";

const KEPT_ANSWERS = 500; // as many as the log lists

let [names, events, sending, live] = [new Names(), [], false, false];
let correcting = null; // the run whose names are in the form
let kept = recall("kept-runs") ?? []; // runs whose odd names were meant

const runName = (run) => [run.stratum, run.transect].filter(Boolean).join(" ");
const answerTo = (run) => JSON.stringify([run.time, run.stratum, run.transect]);
const options = (list) => list.map((value) => element("option", { value }));
const button = (text, onclick, more) => element("button", { type: "button", className: "link", onclick, ...more }, text);
const typedRun = () => ({ stratum: $("stratum").value.trim(), transect: $("transect").value.trim() });

/** A run's start, with the names that its latest correction gave it. */
function corrected(start) {
  const last = events.find((event) => event.kind === "correction" && event.corrects === start.time);
  return last ? { ...start, stratum: last.stratum, transect: last.transect } : start;
}

function describe(event) {
  const remark = event.text ? `: ${event.text}` : "";
  if (event.kind === "run_start") {
    const [first, now] = [runName(event), runName(corrected(event))];
    return [event.kind, `Start of run ${now}${now === first ? "" : ` (marked as ${first})`}${remark}`];
  }
  if (event.kind === "correction") {
    const was = runName({ stratum: event.was_stratum, transect: event.was_transect });
    return [event.kind, `Run ${was} corrected to ${runName(event)}${remark}`];
  }
  if (event.kind === "run_end") return [event.kind, `End of run${remark}`];
  if (event.kind === "alarm") return event.active ? ["raised", event.text] : ["cleared", `Cleared${remark}`];
  return [event.kind, event.text ?? ""];
}

function entry(event) {
  const [[className, text], ms] = [describe(event), Date.parse(event.time)];
  const when = date(ms) === date(Date.now()) ? clock(ms) : `${date(ms).slice(5)} ${clock(ms).slice(0, 5)}`;
  const item = element("li", { className }, element("time", { title: event.time ?? "" }, when), element("span", {}, text));
  if (live && event.kind === "run_start") {
    const run = corrected(event);
    item.append(button("Correct", () => correct(run), { ariaLabel: `Correct run ${runName(run)}` }));
  }
  return item;
}

/** Question the names being typed, or else the latest run with odd names that nobody has answered for. */
function showQuestion() {
  const typed = typedRun();
  const odd = (run) => !kept.includes(answerTo(run)) && names.question(run);
  const logged = typed.transect || correcting ? null : events.filter((event) => event.kind === "run_start").map(corrected).find(odd);
  const question = live && (logged || typed.transect) ? names.question(logged ?? typed) : null;
  $("question").hidden = !question;
  fill($("question"), [question, logged], () => {
    if (!question) return [];
    const { text, meant } = question;
    if (!logged) return [element("span", {}, text), ...(meant ? [button(`Use ${runName(meant)}`, () => type(meant))] : [])];
    return [
      element("span", {}, `Run ${runName(logged)}: ${text}`),
      meant ? button(`Correct to ${runName(meant)}`, () => sendCorrection(logged, meant)) : button("Correct", () => correct(logged)),
      button("Keep", () => {
        remember("kept-runs", (kept = [...kept, answerTo(logged)].slice(-KEPT_ANSWERS)));
        showQuestion();
      }),
    ];
  });
}

export function showEvents(latest = events) {
  events = latest;
  fill($("events"), [events, live], () => events.map(entry));
  showQuestion();
}

export function showControls(state) {
  if (live !== (state.mode === "live")) {
    live = !live;
    showEvents();
  }
  const run = live ? state.status.run : null;
  $("controls").disabled = !live;
  $("end-run").disabled = !run;
  $("token").hidden = !state.needs_token;
  setText($("run"), run ? `On run ${runName(run)}` : live ? "No run marked" : "");
}

function offerTransects() {
  const { stratum } = typedRun();
  fill($("transect-names"), names.transects(names.strata.includes(stratum) ? stratum : ""), options);
  showQuestion();
}

/** Offer the names of the strata and of the planned transects. */
export function offerNames(chart) {
  names = new Names(chart);
  fill($("stratum-names"), names.strata, options);
  offerTransects();
}

function type(run) {
  [$("stratum").value, $("transect").value] = [run.stratum, run.transect];
  offerTransects();
}

/** Put a logged run in the form; or with null, give the form back to new runs. */
function correct(run) {
  const before = correcting?.before ?? typedRun();
  correcting = run && { ...run, before };
  setText($("start-run"), run ? "Correct" : "Start run");
  setText($("correcting"), run ? `New names for run ${runName(run)}, of ${clock(Date.parse(run.time))}` : "");
  [$("end-run").hidden, $("cancel").hidden, $("correcting").hidden] = [Boolean(run), !run, !run];
  type(run ?? before);
  if (run) $("stratum").focus();
}

/** Whether the mark is in the log. */
async function mark(fields) {
  if (sending) return false;
  [sending, $("refusal").hidden] = [true, true];
  try {
    await sendMark(fields, $("token").value);
    remember("token", $("token").value);
    return true;
  } catch (error) {
    setText($("refusal"), error.status ? error.message : "The console did not answer. See whether the mark is in the log.");
    $("refusal").hidden = false;
    if (error.status === 401) $("token").focus();
    return false;
  } finally {
    sending = false;
  }
}

async function sendCorrection(run, { stratum, transect }) {
  if (!(await mark({ kind: "correction", of: run.time, stratum, transect }))) return;
  if (correcting) correct(null);
  // The form keeps its stratum for the next run, which must not repeat the slip.
  if (typedRun().stratum === run.stratum && !names.strata.includes(run.stratum)) type({ ...typedRun(), stratum });
}

// What was typed is cleared only once it is in the log.
$("run-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const run = typedRun();
  if (correcting) await sendCorrection(correcting, run);
  else if (await mark({ kind: "run_start", ...run })) type({ ...run, transect: "" });
});
$("note-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await mark({ kind: "note", text: $("note").value })) $("note").value = "";
});
$("run-form").addEventListener("input", offerTransects);
$("run-form").addEventListener("keydown", ({ key }) => key === "Escape" && correcting && correct(null));
$("cancel").addEventListener("click", () => correct(null));
$("end-run").addEventListener("click", () => mark({ kind: "run_end" }));
$("token").value = recall("token") ?? "";
