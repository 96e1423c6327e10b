// Draw pings as an echogram, with its axes, scale, seabed, layers and echoes.

import { TIME_STEPS_S, colour, drawEchoes, haloLabel, label, line, roundStep, ticks } from "./canvas.js";
import { clock, date, figure } from "./format.js";
import { STEP_DB, css, isNight, palette } from "./palettes.js";
import { drawSchools, echoesApart } from "./schools.js";

const MARGINS = { left: 38, right: 56, top: 20, bottom: 20 };
const GAP_PINGS = 5;

const sheet = document.createElement("canvas");

export function plotBox(width, height) {
  const { left, right, top, bottom } = MARGINS;
  return { left, top, width: width - left - right, height: height - top - bottom };
}

/** The depths to show, in round steps so that the axis does not creep with every ping. */
export function depthRange(pings, choice, layers) {
  const sounded = pings.filter((ping) => ping.bottom_m !== null);
  const deepest = Math.max(1, ...sounded.map((ping) => ping.bottom_m));
  const seabeds = pings.map((ping) => ping.seabed_m).filter((depth) => depth !== null);
  if (choice === "all" || !seabeds.length || seabeds.length < sounded.length / 2) return [0, deepest];
  const [shoal, deep] = [Math.min(...seabeds), Math.max(...seabeds)];
  const reach = Math.max(0, ...layers.filter((layer) => layer.from_seabed).map((layer) => layer.far_m)) || deep / 4;
  const top = choice === "seabed" ? Math.max(shoal - 1.15 * reach, 0) : 0;
  const step = roundStep(Math.max(deep - top, 1) / 20);
  return [Math.floor(top / step) * step, Math.ceil((deep + 0.06 * (deep - top)) / step) * step];
}

/** The sample of a ping at a depth: it may lie outside the trace. */
export const binAt = (ping, depth) => (ping.samples.length * (depth - ping.top_m)) / (ping.bottom_m - ping.top_m);

const pixel = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;

function paintSamples(pings, rows, [top, bottom], steps, threshold) {
  const image = new ImageData(pings.length, rows);
  const pixels = new Uint32Array(image.data.buffer);
  const { floor_db: floor, step_db: step } = pings[0];
  const colours = Uint32Array.from({ length: 256 }, (_, byte) => {
    const k = Math.floor((floor + byte * step - threshold) / STEP_DB);
    return byte && k >= 0 ? pixel(steps[Math.min(k, steps.length - 1)]) : 0;
  });
  pings.forEach((ping, column) => {
    if (ping.bottom_m === null) return;
    const [first, samples] = [binAt(ping, top), ping.samples];
    const each = (binAt(ping, bottom) - first) / rows;
    for (let row = 0; row < rows; row++) {
      // The strongest of a row's samples, so that no fish falls between two rows.
      const from = Math.floor(first + row * each);
      const to = Math.min(Math.max(Math.floor(first + (row + 1) * each), from + 1), samples.length);
      let byte = 0;
      for (let bin = Math.max(from, 0); bin < to; bin++) if (samples[bin] > byte) byte = samples[bin];
      pixels[row * pings.length + column] = colours[byte];
    }
  });
  Object.assign(sheet, { width: pings.length, height: rows });
  sheet.getContext("2d").putImageData(image, 0, 0);
}

function drawBounds(context, pings, { x, y, box }, { layers, layer: chosen }) {
  const [ink, water] = [colour("ink"), colour("water")];
  const along = (depth) => pings.map((ping, k) => (depth(ping) === null ? null : [x(k), y(depth(ping))]));
  const bounded = layers.filter(({ name }) => name !== "water"); // its only edge is the seabed
  for (const layer of bounded.length > 6 ? bounded.filter(({ name }) => name === chosen) : bounded) {
    const edge = (m) => along((ping) => (!layer.from_seabed ? m : ping.seabed_m === null ? null : ping.seabed_m - m));
    const [near, far] = [edge(layer.near_m), edge(layer.far_m)];
    const tone = colour(layer.name === chosen ? "accent" : "soft");
    for (const points of layer.near_m ? [near, far] : [far]) line(context, points, tone, 1.2, [6, 4]);
    const start = (layer.from_seabed ? far : near).find(Boolean);
    if (start) haloLabel(context, layer.name, Math.min(start[0] + 6, box.left + box.width - 80), start[1] + (layer.from_seabed ? -8 : 9), "left", tone, water);
  }
  const seabed = along((ping) => ping.seabed_m);
  line(context, seabed, water, 3);
  line(context, seabed, ink, 1.3);
}

function drawTimes(context, pings, { x, box }, zoom) {
  const waits = pings.slice(1).map((ping, k) => ping.ms - pings[k].ms);
  const usual = waits.toSorted((a, b) => a - b)[waits.length >> 1] || 1000;
  const step = 1000 * (TIME_STEPS_S.find((s) => s * 1000 >= (110 / zoom) * usual) ?? 86400);
  const [foot, soft, warn] = [box.top + box.height, colour("soft"), colour("warn")];
  let free = box.left + 24;
  waits.forEach((wait, k) => {
    const [ms, at] = [pings[k + 1].ms, Math.round(x(k + 0.5)) + 0.5];
    const broken = wait < 0 || wait > Math.max(GAP_PINGS * usual, 1500);
    if (broken) line(context, [[at, box.top], [at, foot]], warn, 2, [3, 3]);
    if (at < free || !(broken || Math.floor(ms / step) > Math.floor(pings[k].ms / step))) return;
    line(context, [[at, foot], [at, foot + 4]], soft);
    label(context, clock(broken ? ms : ms - (ms % step)), at, foot + 13, "center", broken ? warn : soft);
    free = at + 64;
  });
}

function drawKeys(context, box, steps, { threshold, levels, marks }, last) {
  const [left, each] = [box.left + box.width + 10, box.height / steps.length];
  steps.forEach((step, k) => {
    context.fillStyle = css(step);
    context.fillRect(left, box.top + box.height - (k + 1) * each, 14, each + 0.5);
  });
  for (let k = 0; k <= steps.length; k += 2) label(context, figure(threshold + k * STEP_DB), left + 19, box.top + box.height - k * each);
  label(context, "Sv, dB", left, 7);
  label(context, "m", box.left - 7, 7, "right");
  if (last) label(context, `${date(last.ms)} UTC`, box.left, 7);
  let right = box.left + box.width;
  for (let level = marks && box.width > 440 ? levels.length : 0; level > 0; level--) {
    label(context, levels[level - 1], right, 7, "right");
    right -= context.measureText(levels[level - 1]).width + 8;
    drawEchoes(context, level, [[right, 7]]);
    right -= 16;
  }
}

/** The newest ping is at the right. `view` has the depths, zoom, palette, threshold, marks, outlines, layers and levels.
 * Returns the number of schools outlined. */
export function drawEchogram(context, box, pings, view) {
  const [top, bottom] = view.depths;
  const steps = palette(view.palette, isNight());
  const start = box.left + box.width - pings.length * view.zoom;
  const scales = { box, x: (k) => start + (k + 0.5) * view.zoom, y: (m) => box.top + (box.height * (m - top)) / (bottom - top) };
  let schools = 0;
  context.fillStyle = colour("water");
  context.fillRect(box.left, box.top, box.width, box.height);
  if (pings.length) {
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    paintSamples(pings, Math.round(box.height), view.depths, steps, view.threshold);
    context.imageSmoothingEnabled = false;
    context.drawImage(sheet, start, box.top, pings.length * view.zoom, box.height);
    const echoes = pings.map((ping) => (view.outlines ? echoesApart(ping) : ping.echoes));
    for (let level = 1; view.marks && level <= view.levels.length; level++) {
      const places = (found, k) => found.filter((echo) => echo[1] === level).map(([m]) => [scales.x(k), scales.y(m)]);
      drawEchoes(context, level, echoes.flatMap(places));
    }
    drawBounds(context, pings, scales, view);
    if (view.outlines) schools = drawSchools(context, pings, scales);
    context.restore();
    drawTimes(context, pings, scales, view.zoom);
    for (const depth of ticks(top, bottom, box.height / 36)) {
      const level = Math.round(scales.y(depth)) + 0.5;
      line(context, [[box.left - 4, level], [box.left, level]], colour("soft"));
      label(context, figure(depth, 5), box.left - 7, level, "right");
    }
  }
  Object.assign(context, { strokeStyle: colour("line"), lineWidth: 1 });
  context.strokeRect(box.left - 0.5, box.top - 0.5, box.width + 1, box.height + 1);
  drawKeys(context, box, steps, view, pings.at(-1));
  return schools;
}
