// Runs and notes: making them, and the log of them.

import { sendMark } from "./api.js";
import { $, element, fill, recall, remember, setText } from "./dom.js";
import { clock, date } from "./format.js";

let [plan, sending] = [[], false];

const runName = (run) => [run.stratum, run.transect].filter(Boolean).join(" ");
const options = (names) => [...new Set(names)].map((value) => element("option", { value }));

function describe(event) {
  const remark = event.text ? `: ${event.text}` : "";
  if (event.kind === "run_start") return [event.kind, `Start of run ${runName(event)}${remark}`];
  if (event.kind === "run_end") return [event.kind, `End of run${remark}`];
  if (event.kind === "alarm") return event.active ? ["raised", event.text] : ["cleared", `Cleared${remark}`];
  return [event.kind, event.text ?? ""];
}

export function showEvents(events) {
  const today = date(Date.now());
  fill($("events"), events, () =>
    events.map((event) => {
      const [[className, text], ms] = [describe(event), Date.parse(event.time)];
      const when = date(ms) === today ? clock(ms) : `${date(ms).slice(5)} ${clock(ms).slice(0, 5)}`;
      return element("li", { className }, element("time", { title: event.time ?? "" }, when), element("span", {}, text));
    }),
  );
}

export function showControls(state) {
  const live = state.mode === "live";
  const run = live ? state.status.run : null;
  $("controls").disabled = !live;
  $("end-run").disabled = !run;
  $("token").hidden = !state.needs_token;
  setText($("run"), run ? `On run ${runName(run)}` : live ? "No run marked" : "");
}

function offerTransects() {
  const stratum = $("stratum").value;
  fill($("transect-names"), plan.filter((line) => !stratum || line.stratum === stratum).map((line) => line.transect), options);
}

/** Offer the names of the strata and of the planned transects. */
export function offerNames(chart) {
  plan = chart.plan;
  fill($("stratum-names"), [...chart.names, ...plan.map((line) => line.stratum)], options);
  offerTransects();
}

/** What was typed is cleared only once it is in the log. */
async function mark(fields, typed) {
  if (sending) return;
  [sending, $("refusal").hidden] = [true, true];
  try {
    await sendMark(fields, $("token").value);
    remember("token", $("token").value);
    if (typed) typed.value = "";
  } catch (error) {
    setText($("refusal"), error.status ? error.message : "The console did not answer. See whether the mark is in the log.");
    $("refusal").hidden = false;
    if (error.status === 401) $("token").focus();
  }
  sending = false;
}

$("token").value = recall("token") ?? "";
$("stratum").addEventListener("input", offerTransects);
$("run-form").addEventListener("submit", (event) => {
  event.preventDefault();
  mark({ kind: "run_start", stratum: $("stratum").value, transect: $("transect").value }, $("transect"));
});
$("end-run").addEventListener("click", () => mark({ kind: "run_end" }));
$("note-form").addEventListener("submit", (event) => {
  event.preventDefault();
  mark({ kind: "note", text: $("note").value }, $("note"));
});
