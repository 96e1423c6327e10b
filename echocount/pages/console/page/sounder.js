// The echogram's panel: its controls, moving through the cruise, and saying when the picture is not live.

import { painter } from "./canvas.js";
import { $, setText, setting } from "./dom.js";
import { binAt, depthRange, drawEchogram, plotBox } from "./echogram.js";
import { clock, date, duration, figure, levelNames } from "./format.js";
import { schoolKeeper } from "./schools.js";
import { Tape } from "./tape.js";

const canvas = $("echogram");
const slider = $("position");
let [state, pointer, dragged, sliding] = [null, null, null, false];

const zoom = () => Number($("zoom").value);

export const redraw = painter(canvas, (context, width, height) => {
  const box = plotBox(width, height);
  const columns = Math.ceil(box.width / zoom());
  if (columns !== tape.width) {
    tape.width = columns;
    tape.fill();
  }
  const [pings, layers] = [tape.picture(), state?.layers ?? []];
  const depths = depthRange(pings, $("depths").value, layers);
  const schools = drawEchogram(context, box, pings, {
    depths,
    layers,
    zoom: zoom(),
    palette: $("palette").value,
    threshold: Number($("threshold").value),
    marks: $("marks").checked,
    outlines: $("outlines").checked,
    layer: $("layer").value,
    levels: levelNames(state?.lengths_cm ?? []),
  });
  Object.assign(canvas.dataset, { schools, pings: pings.length, first: pings[0]?.time ?? "", last: pings.at(-1)?.time ?? "" });
  setText($("readout"), readout(pings, box, depths));
  showTravel(pings);
});

export const tape = new Tape(redraw);

const keepSchools = schoolKeeper(redraw, seek);

function readout(pings, box, [top, bottom]) {
  const ping = pointer && pings[pings.length - 1 - Math.floor((box.left + box.width - pointer.x) / zoom())];
  const depth = ping && top + ((bottom - top) * (pointer.y - box.top)) / box.height;
  if (ping && depth >= top && depth <= bottom) {
    const byte = ping.samples[Math.floor(binAt(ping, depth))];
    return `${clock(ping.ms)} · ${depth.toFixed(1)} m · ${byte ? figure(ping.floor_db + byte * ping.step_db, 4) : "–"} dB`;
  }
  const last = pings.at(-1);
  return last ? `${clock(last.ms)} · ${last.seabed_m === null ? "no seabed" : `seabed ${last.seabed_m.toFixed(1)} m`}` : "";
}

function showTravel(pings) {
  const middle = pings[pings.length >> 1];
  if (!sliding && state?.span && (middle || tape.following)) {
    const [first, last] = state.span;
    slider.value = tape.following ? slider.max : (slider.max * (middle.ms - first)) / (last - first || 1);
    if (middle) slider.setAttribute("aria-valuetext", `${date(middle.ms)} ${clock(middle.ms)}`);
  }
  for (const id of ["earlier", "later", "position"]) $(id).disabled = !state?.span;
  $("latest").classList.toggle("primary", !tape.following);
  const [text, old] = staleness(pings);
  setText($("stale"), text);
  Object.assign($("stale"), { hidden: !text, className: old ? "old" : "" });
}

/** What to write across the picture, and whether it shows old pings where new ones are expected. */
function staleness(pings) {
  if (!state) return ["", false];
  if (state.mode === "lost") return ["Not live: no contact with the console", true];
  if (state.mode === "live" && state.status.catching_up) return ["Recording. The count is catching up with the log", false];
  if (!pings.length) return [tape.loading ? "Reading the log…" : state.mode === "finished" ? "No pings" : "Waiting for pings", false];
  if (state.mode === "finished") return ["", false];
  if (!tape.following) return ["Looking back: not live", false];
  if (state.mode !== "live") return [state.mode === "stopped" ? "Not live: recording has stopped" : "Not live", true];
  // One channel may fall silent while the others keep the link up.
  const usualS = (pings.at(-1).ms - (pings.at(-2) ?? pings[0]).ms) / 1000;
  const late = state.ping_age_s === null || state.ping_age_s > Math.min(Math.max(5, 3 * usualS), 30);
  if (!late && state.status.link === "up") return ["", false];
  return [state.ping_age_s === null ? "Not live: waiting for a ping" : `Not live: no ping for ${duration(state.ping_age_s)}`, true];
}

export function showSounder(latest) {
  const changed = JSON.stringify([state?.layers, state?.lengths_cm]) !== JSON.stringify([latest.layers, latest.lengths_cm]);
  // The folder may be found only after the first pings have come.
  if (state && !state.span && latest.span && tape.following) tape.follow();
  state = latest;
  if (changed) redraw();
  showTravel(tape.picture());
  if (state.mode !== "lost") keepSchools(state.revisions.schools, tape.picture());
}

function move(pings) {
  if (state?.span && Math.round(pings)) tape.scroll(Math.round(pings));
}

export function seek(ms) {
  if (state?.span && Number.isFinite(ms)) tape.seek(ms);
}

const KEYS = {
  ArrowLeft: () => move(-tape.width / 8),
  ArrowRight: () => move(tape.width / 8),
  PageUp: () => move(-0.9 * tape.width),
  PageDown: () => move(0.9 * tape.width),
  Home: () => state?.span && tape.rewind(),
  End: () => tape.follow(),
};

for (const target of [canvas, slider]) {
  target.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
}
canvas.addEventListener("pointerdown", (event) => {
  [dragged, pointer] = [event.offsetX, { x: event.offsetX, y: event.offsetY }];
  canvas.setPointerCapture(event.pointerId);
  redraw();
});
canvas.addEventListener("pointermove", (event) => {
  pointer = { x: event.offsetX, y: event.offsetY };
  // A trembling finger must not take the picture off live.
  if (dragged !== null && Math.abs(dragged - pointer.x) >= (tape.following ? 15 : zoom())) {
    const pings = Math.trunc((dragged - pointer.x) / zoom());
    dragged -= pings * zoom();
    move(pings);
  }
  redraw();
});
canvas.addEventListener("lostpointercapture", () => (dragged = null));
canvas.addEventListener("pointerleave", () => {
  pointer = null;
  redraw();
});
canvas.addEventListener("wheel", (event) => {
  if (!event.shiftKey && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
  event.preventDefault();
  move((event.deltaX || event.deltaY) / zoom());
}, { passive: false });

const sliderMs = () => state.span[0] + ((state.span[1] - state.span[0]) * slider.value) / slider.max;
slider.addEventListener("input", () => {
  sliding = true;
  seek(sliderMs());
});
for (const name of ["change", "pointerup", "blur"]) slider.addEventListener(name, () => (sliding = false));
$("earlier").addEventListener("click", KEYS.PageUp);
$("later").addEventListener("click", KEYS.PageDown);
$("latest").addEventListener("click", KEYS.End);
for (const id of ["depths", "zoom", "palette", "threshold", "marks", "outlines"]) setting(id, redraw);
