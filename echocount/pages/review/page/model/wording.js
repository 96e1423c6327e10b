// Names and colours for classes, edits, and what was left out.

import { isNight } from "../palettes.js";
import { opening, state } from "./state.js";

const BUILT_IN = {
  single_fish: ["Single fish", "5c7cfa"],
  school: ["School", "e8590c"],
  fish_layer: ["Fish layer", "5cb8a0"],
  swarm: ["Swarm", "b197fc"],
  other_layer: ["Other layer", "b5bd7a"],
  unknown: ["Unknown", "9aa5ad"],
};
const OWN_COLOURS = "0086b3 2b9e3f 9c4fd6 c98a00 00a9a0 a3664f e377c2 7f8f00 3b5bdb".split(" ");

export const CUTS = {
  bad: ["Bad data", "d01818"],
  empty: ["Empty water", "4f8fb8"],
  false_seabed: ["False seabed, removed", "c000c0"],
  interference: ["Foreign pulse, removed", "e08000"],
};
export const LEFT_OUT = {
  passive: ["Ping left out: passive", "808080"],
  damaged: ["Ping left out: damaged", "8a5a2b"],
  seabed_lost: ["Ping left out: seabed lost", "c000c0"],
  bubbles: ["Ping left out: bubbles", "00a0e0"],
  noise: ["Ping left out: noise", "e08000"],
};

export const isBuiltIn = (name) => Object.hasOwn(BUILT_IN, name);
export const className = (name) => (isBuiltIn(name) ? BUILT_IN[name][0] : name);

/** The user's classes, in the order of their number keys. */
export const ownClasses = () => [...state.classes.keys()].filter((name) => !isBuiltIn(name));

/** The spelling that the count uses, as letter case does not tell classes apart. */
export const known = (name) => (state.classes.has(name) ? name : ([...state.classes.keys()].find((each) => each.toLowerCase() === name.toLowerCase()) ?? name));

/** Red, green and blue. At night it is greyer, which is both dimmer and easier to read on black. */
export const tone = (hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)).map((value) => (isNight() ? Math.round(0.7 * value + 42) : value));

export const classTone = (name) => tone(isBuiltIn(name) ? BUILT_IN[name][1] : OWN_COLOURS.at(ownClasses().indexOf(known(name)) % OWN_COLOURS.length));

export function mixName(mix) {
  const shares = Object.entries(mix);
  return shares.length === 1 ? className(shares[0][0]) : shares.map(([name, share]) => `${className(name)} ${Math.round(share)}%`).join(", ");
}

export const legName = ({ stratum, transect }) => [stratum, transect].filter(Boolean).join(" ");

export function titleOf(edit) {
  if (edit.kind === "class") return mixName(edit.classes);
  if (edit.kind === "define") return `Class ${edit.name}`;
  if (edit.kind === "transect") return edit.transect ? `Transect ${legName(edit)}` : "Off transect";
  if (edit.kind === "seabed") return edit.points.every(([, depth]) => depth === null) ? "No seabed" : "Seabed";
  return CUTS[edit.kind]?.[0] ?? { surface: "Surface line", note: "Note", checked: "Checked" }[edit.kind];
}

export function editTone(edit) {
  if (edit.kind !== "class") return tone(CUTS[edit.kind]?.[1] ?? "00a05a");
  return classTone(Object.entries(edit.classes).sort((a, b) => b[1] - a[1])[0][0]);
}

export const leftOutOf = (code) => LEFT_OUT[opening.names.left_out[code]] ?? [`Ping left out: ${opening.names.left_out[code]}`, "808080"];
