// What the plots share: sharp canvases, the theme's colours, and axes.

import { figure } from "./format.js";

export const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 10800, 21600, 86400];

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Returns a function that asks for `draw(context, width, height)` at the next frame. A resize asks too. */
export function painter(canvas, draw, leastHeight = 60) {
  let asked = false;
  function paint() {
    asked = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    const ratio = window.devicePixelRatio;
    const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    const context = canvas.getContext("2d");
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, width, height);
    context.font = `11.5px ${getComputedStyle(canvas).fontFamily}`;
    context.textBaseline = "middle";
    if (width > 120 && height > leastHeight) draw(context, width, height);
  }
  function ask() {
    if (!asked) requestAnimationFrame(paint);
    asked = true;
  }
  new ResizeObserver(ask).observe(canvas);
  return ask;
}

export function label(context, text, x, y, align = "left", ink = colour("soft")) {
  Object.assign(context, { fillStyle: ink, textAlign: align });
  context.fillText(text, x, y);
}

/** A label that stays readable over a picture. */
export function haloLabel(context, text, x, y, align, ink, halo) {
  Object.assign(context, { strokeStyle: halo, lineWidth: 3.5, lineJoin: "round", textAlign: align });
  context.strokeText(text, x, y);
  label(context, text, x, y, align, ink);
}

/** A line through points, broken where one is null. */
export function line(context, points, ink, width = 1, dash = []) {
  context.beginPath();
  points.forEach((point, k) => point && (points[k - 1] ? context.lineTo(...point) : context.moveTo(...point)));
  Object.assign(context, { strokeStyle: ink, lineWidth: width, lineJoin: "round" });
  context.setLineDash(dash);
  context.stroke();
  context.setLineDash([]);
}

/** A dot for each single echo of a level. */
export function drawEchoes(context, level, points) {
  const radius = 1.2 + 0.5 * level; // size tells the level too, for those who cannot by colour
  context.beginPath();
  for (const [x, y] of points) {
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  Object.assign(context, { fillStyle: colour(`level-${level}`), strokeStyle: colour("water"), lineWidth: 1 });
  context.stroke();
  context.fill();
}

/** The least of 1, 2, 5, 10, 20 ... that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * 0.999);
}

export function ticks(low, high, most) {
  const step = roundStep((high - low) / Math.max(most, 1));
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step + 0);
}

/** Draw a value axis that holds zero, with its grid and unit. Returns the function from a value to its y. */
export function valueAxis(context, box, values, unit) {
  const low = Math.min(0, ...values);
  const high = 1.05 * Math.max(0, ...values) || 1;
  const y = (value) => box.top + (box.height * (high - value)) / (high - low);
  for (const value of ticks(low, high, box.height / 22)) {
    const level = Math.round(y(value)) + 0.5;
    line(context, [[box.left, level], [box.left + box.width, level]], colour(value ? "line" : "soft"));
    label(context, figure(value), box.left - 5, level, "right");
  }
  label(context, unit, 0, 7);
  return y;
}
