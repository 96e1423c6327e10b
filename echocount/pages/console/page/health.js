// Health at a glance, and the alarms.

import { $, element, fill, recall, remember, setText } from "./dom.js";
import { counted, duration, figure } from "./format.js";

const MODES = {
  live: "Live",
  quiet: "No pings",
  silent: "Not live",
  stopped: "Stopped",
  lost: "No contact",
  waiting: "Waiting",
  finished: "Finished",
};
const LINKS = { up: ["good", "Up"], waiting: ["warn", "Waiting"], silent: ["bad", "Silent"], down: ["bad", "Down"] };
const FIXES = { ok: ["good", "Fix"], lost: ["bad", "Lost"], none: ["warn", "None"] };
const SEABEDS = { locked: ["good", "Locked"], searching: ["warn", "Searching"], lost: ["bad", "Lost"] };
const UNKNOWN = ["unknown", "–"];
const SLOW_MS = 100;

let [raised, acknowledged, audio] = [[], new Set(), null];

const lossesOf = (state) => Object.entries(state.losses ?? {}).filter(([, count]) => count);

function tiles(state) {
  // The last status of a loop that is no longer heard says nothing about now.
  const status = state.mode === "live" ? state.status : null;
  const pinging = status?.link === "up";
  const [latency, hours] = [pinging ? status.latency_ms.p99 : null, status?.disk_hours ?? null];
  const lost = lossesOf(state).reduce((sum, [, count]) => sum + count, 0);
  const free = status?.disk_free_bytes ? ["good", `${figure(status.disk_free_bytes / 1e9)} GB`] : UNKNOWN;
  const room = hours === null ? free : [status.alarms.disk_low ? "bad" : "good", duration(hours * 3600)];
  return [
    ["Link", ...(LINKS[status?.link] ?? UNKNOWN)],
    ["GPS", ...(status?.alarms.gps ? FIXES.lost : (pinging && FIXES[status.gps]) || UNKNOWN)],
    ["Seabed", ...((pinging && SEABEDS[status.seabed]) || UNKNOWN)],
    ["Losses", ...(status || state.mode === "finished" ? [lost ? "warn" : "good", lost ? figure(lost, 9) : "None"] : UNKNOWN)],
    ["Latency", ...(latency === null ? UNKNOWN : [latency > SLOW_MS ? "warn" : "good", `${figure(latency, 2)} ms`])],
    ["Disk left", ...(status?.alarms.disk ? ["bad", "Failing"] : room)],
  ];
}

function alarmsOf(state) {
  if (state.mode === "lost") return { lost: "No contact with the console. Nothing here is live. Trying again." };
  if (state.mode === "silent") return { silent: "Nothing is heard from acquire. It may not be recording." };
  if (state.mode === "stopped") return { stopped: "Recording has stopped." };
  return state.mode === "live" ? state.status.alarms : {};
}

function notices(state) {
  const losses = lossesOf(state).map(([name, count]) => `${name.replaceAll("_", " ")} ${figure(count, 9)}`);
  return [
    state.mode === "waiting" && `Waiting for acquire${state.endpoint ? ` at ${state.endpoint}` : " to record in this folder"}.`,
    state.problem,
    losses.length && `Losses on this cruise: ${losses.join(", ")}.`,
    state.missed_pings && `The console fell behind, and did not draw ${counted(state.missed_pings, "ping")}.`,
  ];
}

export function showHealth(state, problem) {
  const alarms = alarmsOf(state);
  const mode = alarms.link ? "quiet" : state.mode;
  raised = Object.keys(alarms);
  acknowledged = new Set(raised.filter((name) => acknowledged.has(name)));
  document.body.dataset.mode = mode;
  document.title = `${raised.length ? "⚠ ALARM · " : ""}${state.cruise ? `${state.cruise} · ` : ""}echocount`;
  setText($("mode"), MODES[mode]);
  setText($("cruise"), state.cruise ?? "echocount");
  fill($("health"), tiles(state), (all) =>
    all.map(([name, className, text]) => element("div", { className }, element("dt", {}, name), element("dd", {}, text))),
  );
  fill($("alarms"), Object.values(alarms), (texts) => texts.map((text) => element("li", {}, text)));
  Object.assign($("alarm"), { hidden: !raised.length, className: raised.length > acknowledged.size ? "new" : "" });
  setText($("notice"), [...notices(state), problem].filter(Boolean).join(" "));
  $("notice").hidden = !$("notice").textContent;
}

function beep() {
  audio ??= new AudioContext();
  audio.resume();
  if (audio.state !== "running" && !navigator.userActivation?.isActive) return;
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.25);
}

const sounding = () => $("sound").getAttribute("aria-pressed") === "true";

$("sound").setAttribute("aria-pressed", recall("sound") === true);
$("sound").addEventListener("click", () => {
  $("sound").setAttribute("aria-pressed", !sounding());
  remember("sound", sounding());
  if (sounding()) beep();
});
$("acknowledge").addEventListener("click", () => {
  acknowledged = new Set(raised);
  $("alarm").className = "";
});
setInterval(() => sounding() && raised.length > acknowledged.size && beep(), 1200);
