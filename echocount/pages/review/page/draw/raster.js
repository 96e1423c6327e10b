// A panel's pixels: Sv or a dB difference, with the classes and what the count left out painted into it.

import { $ } from "../dom.js";
import { clamp } from "../model/ruler.js";
import { opening, state } from "../model/state.js";
import { CUTS, classTone, leftOutOf, tone } from "../model/wording.js";
import { STEP_DB, differencePalette, isNight, palette } from "../palettes.js";
import { rowAt } from "./frame.js";

const HATCH_PX = 7;
const STRIPES_PX = 12; // a mix is drawn in stripes as wide as its shares
const FLAG_PX = 4; // a ping that was left out has a solid mark this high, which shows however narrow it is

const pixel = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;
const channel = (a, b, share, shift) => (((a >> shift) & 255) * (1 - share) + ((b >> shift) & 255) * share) << shift;
const blend = (a, b, share) => (255 << 24) | channel(a, b, share, 16) | channel(a, b, share, 8) | channel(a, b, share, 0);

export const dbOf = (step) => opening.sv.floor_db + step * opening.sv.step_db;
export const threshold = () => Number($("threshold").value);

/** For each pixel, by column and then row: 1 + the place in `kinds` of its class, and of its cut; or 0. */
export function planesOf(panel) {
  if (panel.planes) return panel.planes;
  const { bands, kinds, ping, grid: [, , rows] } = panel;
  const [classes, cuts] = [new Uint16Array(ping.length * rows), new Uint16Array(ping.length * rows)];
  const firstBand = new Map();
  bands.ping.forEach((number, k) => firstBand.has(number) || firstBand.set(number, k));
  ping.forEach((number, column) => {
    for (let k = firstBand.get(number); bands.ping[k] === number; k++) {
      const [from, to] = [bands.top_m[k], bands.bottom_m[k]].map((depth) => Math.round(rowAt(panel, depth)));
      const isCut = Boolean(kinds[bands.kind[k]].cut);
      (isCut ? cuts : classes).fill(bands.kind[k] + 1, column * rows + clamp(from, 0, rows), column * rows + clamp(Math.max(to, from + isCut), 0, rows));
    }
  });
  return (panel.planes = { classes, cuts });
}

/** A function from a pixel's index and diagonal to its colour. */
function colouring(panel, water) {
  const [sv, less] = panel.sv;
  const [weakest, perColour] = [(threshold() - opening.sv.floor_db) / opening.sv.step_db, STEP_DB / opening.sv.step_db];
  if (less) {
    const colours = differencePalette(isNight()).map(pixel);
    const level = (at) => clamp(Math.floor((sv[at] - less[at]) / perColour) + colours.length / 2, 0, colours.length - 1);
    return (at) => (less[at] && Math.max(sv[at], less[at]) >= weakest ? colours[level(at)] : water);
  }
  const colours = palette($("palette").value, isNight()).map(pixel);
  const level = (at) => Math.min(Math.floor((sv[at] - weakest) / perColour), colours.length - 1);
  if (state.bare || !$("by-class").checked) return (at) => (sv[at] < weakest ? water : colours[level(at)]);
  const stripes = [{ automatic: "unknown" }, ...panel.kinds].map(({ automatic = "unknown", mix }) => {
    const shares = Object.entries(mix ?? { [automatic]: 100 });
    return Array.from({ length: STRIPES_PX }, (_, k) => {
      let left = (100 * (k + 0.5)) / STRIPES_PX;
      return pixel(classTone((shares.find(([, share]) => (left -= share) < 0) ?? shares[0])[0]));
    });
  });
  const { classes } = planesOf(panel);
  return (at, diagonal) => (sv[at] < weakest ? water : blend(water, stripes[classes[at]][diagonal % STRIPES_PX], Math.min(0.45 + 0.11 * level(at), 1)));
}

function paint(panel) {
  const [columns, rows, sv] = [panel.ping.length, panel.grid[2], panel.sv[0]];
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  const [water, grey] = isNight() ? [pixel([0, 0, 0]), pixel([30, 36, 42])] : [pixel([255, 255, 255]), pixel([214, 219, 224])];
  const [colourAt, marked, { cuts }] = [colouring(panel, water), $("left-out").checked && !state.bare, planesOf(panel)];
  const hatches = [0, ...panel.kinds.map(({ cut }) => cut && pixel(tone(CUTS[cut]?.[1] ?? "808080")))];
  for (let column = 0; column < columns; column++) {
    const reason = marked && panel.left_out[column] && pixel(tone(leftOutOf(panel.left_out[column])[1]));
    const [top, bottom] = [rowAt(panel, panel.top_m[column]) - 0.5, rowAt(panel, panel.bottom_m[column]) - 0.5];
    for (let row = 0, at = column * rows; row < rows; row++, at++) {
      if (!sv[at]) continue;
      let colour = colourAt(at, column + row);
      if (reason) colour = blend(colour, reason, row < FLAG_PX && panel.sv.length === 1 ? 1 : 0.3);
      else if (marked && !(row >= top && row < bottom)) colour = blend(colour, grey, 0.42);
      else if (marked && cuts[at]) colour = (column + row) % HATCH_PX ? blend(colour, water, 0.55) : hatches[cuts[at]];
      pixels[row * columns + column] = colour;
    }
  }
  const sheet = new OffscreenCanvas(columns, rows);
  sheet.getContext("2d").putImageData(image, 0, 0);
  return sheet;
}

/** A canvas with a pixel for each column and row, and nothing where there is no sample. */
export function sheetOf(panel) {
  const looks = JSON.stringify([threshold(), $("palette").value, $("by-class").checked && [...state.classes], $("left-out").checked, state.bare, isNight()]);
  if (panel.looks !== looks) Object.assign(panel, { looks, sheet: paint(panel) });
  return panel.sheet;
}
