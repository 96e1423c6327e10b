// The keys, and the help that lists them. One table serves both, so the help cannot be out of date.

import { $, element, swatch } from "../dom.js";
import { levelNames } from "../format.js";
import { redo, undo } from "../model/saving.js";
import { opening, say, state, tell } from "../model/state.js";
import { PAGE, centre, extent, fitDepths, pan, panDepths, toggleWhole, zoom, zoomDepths } from "../model/view.js";
import { CUTS, LEFT_OUT, ownClasses } from "../model/wording.js";
import { nextAxis, nextChannel, toggleDifference } from "../panels/controls.js";
import { checkItem, checkPage, stepItem } from "../panels/lists.js";
import { openMix } from "../panels/selection.js";
import { TOOLS, chooseTool } from "./pointer.js";
import { deleteSelection, give, select, selectPage, zoomToSelection } from "./selecting.js";
import { dropLastPoint, finishTrace } from "./tracing.js";

function giveClass(number) {
  const name = ownClasses()[number - 1];
  if (name !== undefined) return give("class", { [name]: 100 });
  say(`There is no class ${number} yet. Type its name under “NASC in view”.`);
  $("class-name").focus();
}

function stepThreshold(db) {
  $("threshold").stepUp(db);
  $("threshold").dispatchEvent(new Event("change"));
}

const toggle = (id) => () => $(id).click();
const escape = () => (state.sketch?.open ? tell("pointer", { sketch: null }) : select(null));
const remove = () => (state.sketch?.open ? dropLastPoint() : deleteSelection());
const digits = Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8, 9].map((number) => [number, () => giveClass(number)]));

// Each row is the keys as the help shows them, what they do, and an action for each name of a key.
const SECTIONS = {
  "Moving about": [
    ["← →", "Move along the track", { ArrowLeft: () => pan(-0.2), ArrowRight: () => pan(0.2) }],
    ["↑ ↓", "Move in depth", { ArrowUp: () => panDepths(-0.2), ArrowDown: () => panDepths(0.2) }],
    ["PgUp PgDn", "A page back, or on", { PageUp: () => pan(-PAGE), PageDown: () => pan(PAGE), "Shift+ ": () => pan(-PAGE) }],
    ["Home End", "The first page, or the last", { Home: () => centre(extent()[0]), End: () => centre(extent()[1]) }],
    ["+ −", "Zoom along the track", { "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2) }],
    ["Shift ↑ ↓", "Zoom in depth", { "Shift+ArrowUp": () => zoomDepths(2 / 3), "Shift+ArrowDown": () => zoomDepths(1.5) }],
    ["F", "Follow the seabed, or show the whole range", { f: fitDepths }],
    ["W", "The whole cruise, and back", { w: toggleWhole }],
    ["Z", "Zoom to the selection", { z: zoomToSelection }],
    ["Wheel", "Zoom. With Shift in depth, with Ctrl in both."],
    ["Right-drag", "Move the view, with any tool"],
  ],
  Checking: [
    ["Space", "This page is checked: go to the next", { " ": checkPage }],
    ["J K", "Next and previous in the work list", { j: () => stepItem(1), k: () => stepItem(-1) }],
    ["C", "That one is checked: go to the next", { c: checkItem }],
  ],
  Tools: [
    ...TOOLS.map(([tool, key, name, hint]) => [key, `${name}. ${hint}`, { [key.toLowerCase()]: () => chooseTool(tool) }]),
    ["G", "Snap the seabed to the echo, or not", { g: toggle("snap") }],
    ["Enter", "End a polygon or a line", { Enter: finishTrace }],
  ],
  "The selection": [
    ["1 … 9", "Give it to that class", digits],
    ["M", "Share it among classes", { m: openMix }],
    ["X", "Bad data: left out of the mean", { x: () => give("bad") }],
    ["E", "Empty water: counted as zero", { e: () => give("empty") }],
    ["A", "Select all the water on this page", { a: selectPage }],
    ["Del", "Delete it, or the last point drawn", { Delete: remove, Backspace: remove }],
    ["Esc", "Let go of it", { Escape: escape }],
    ["Ctrl Z Y", "Undo and redo", { "Ctrl+z": undo, "Ctrl+y": redo, "Ctrl+Shift+z": redo }],
  ],
  Seeing: [
    ["[ ]", "Lower or raise the colours' threshold", { "[": () => stepThreshold(-3), "]": () => stepThreshold(3) }],
    [", .", "Another channel in the last panel", { ",": () => nextChannel(-1), ".": () => nextChannel(1) }],
    ["D", "The dB difference", { d: toggleDifference }],
    ["L", "Colour by class", { l: toggle("by-class") }],
    ["R", "Ping, time or distance axis", { r: nextAxis }],
    ["H", "Hold it to see the bare echogram", { h: () => state.bare || tell("looks", { bare: true }) }],
    ["?", "This help", { "?": () => $("help").showModal() }],
  ],
};

const ACTIONS = new Map(Object.values(SECTIONS).flat().flatMap(([, , actions = {}]) => Object.entries(actions)));
const REPEATS = /Arrow|Page|^[-+=[\]]$|Ctrl/;

function nameOf(event) {
  // The row of digits needs Shift on some keyboards, and brackets need AltGr.
  const key = /^Digit[1-9]$/.test(event.code) && !ACTIONS.has(event.key) ? event.code.at(-1) : event.key;
  const isSign = key.length === 1 && !/[a-z ]/i.test(key);
  if (event.getModifierState("AltGraph") || (isSign && event.altKey)) return event.key;
  const held = [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", event.shiftKey && !isSign && "Shift"];
  return [...held.filter(Boolean), key.length === 1 ? key.toLowerCase() : key].join("+");
}

addEventListener("keydown", (event) => {
  const [{ target }, name] = [event, nameOf(event)];
  if ($("help").open) return;
  if (target.matches("select, input:not([type=checkbox])")) return name === "Escape" && $("echogram").focus();
  if (!ACTIONS.has(name) || (target.matches("button, summary, input, a") && (name === " " || name === "Enter"))) return;
  event.preventDefault();
  if (state.scene && (!event.repeat || REPEATS.test(name))) ACTIONS.get(name)();
});
const dress = () => state.bare && tell("looks", { bare: false });
addEventListener("keyup", ({ key }) => key.toLowerCase() === "h" && dress());
addEventListener("blur", dress);

const part = (title, rows) => element("div", {}, element("h3", {}, title), element("dl", {}, ...rows.flatMap(([term, text]) => [element("dt", {}, ...term), element("dd", {}, text)])));
const keycaps = (keys) => keys.split(" ").map((key) => (key === "…" ? "… " : element("kbd", {}, key)));
const colours = [
  ["var(--ink)", "The seabed that the count used"],
  ["#00a05a", "A line of yours"],
  ["var(--line)", "Not integrated: ringing, dead zone, ground"],
  ...[...Object.values(CUTS), ...Object.values(LEFT_OUT)].map(([text, hex]) => [`#${hex}`, text]),
  ...levelNames(opening.lengths_cm).map((name, k) => [`var(--level-${k + 1})`, `Dot: a single fish of ${name}`]),
  ["var(--level-3)", "Above the NASC: suspect"],
  ["var(--good)", "Below the NASC: checked"],
];
$("help-text").append(
  ...Object.entries(SECTIONS).map(([title, rows]) => part(title, rows.map(([keys, text]) => [keycaps(keys), text]))),
  part("Colours", colours.map(([ink, text]) => [[swatch(ink)], text])),
);
