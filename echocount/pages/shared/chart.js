// What the maps share: the projection, the strata and the plan, and a scale bar. They need no chart server.

import { colour, label, line, roundStep } from "./canvas.js";
import { figure } from "./format.js";

const PAD = 8;

/** Degrees to pixels, to scale at the middle latitude, and unbroken across the date line. */
export function projection(points, width, height) {
  const east = (longitude) => ((((longitude - points[0][0]) % 360) + 540) % 360) - 180;
  const extent = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
  const [[west, far], [south, north]] = [extent(points.map(([x]) => east(x))), extent(points.map(([, y]) => y))];
  const narrowing = Math.cos(((south + north) * Math.PI) / 360);
  const scale = Math.min((width - 2 * PAD) / ((far - west) * narrowing), (height - 2 * PAD) / (north - south), 60 * width * 4);
  const place = ([x, y]) => [width / 2 + (east(x) - (west + far) / 2) * narrowing * scale, height / 2 - (y - (south + north) / 2) * scale];
  return { place, pixelsPerNmi: scale / 60 };
}

export function disc(context, [x, y], radius, ink) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = ink;
  context.fill();
}

export const chartPoints = ({ strata, plan }) => [...strata.flatMap(({ rings }) => rings.flat()), ...plan.flatMap(({ points }) => points)];

export function drawChart(context, { strata, plan }, place) {
  for (const { rings } of strata) {
    line(context, rings.flatMap((ring) => [...ring.map(place), null]), colour("level-0"), 3);
    context.fillStyle = colour("tint");
    context.fill("evenodd");
  }
  for (const transect of plan) line(context, transect.points.map(place), colour("soft"), 1, [3, 3]);
}

export function drawScaleBar(context, width, y, pixelsPerNmi) {
  const nmi = roundStep(width / 10 / pixelsPerNmi);
  const end = 1 + nmi * pixelsPerNmi;
  line(context, [[1, y - 3], [1, y + 2], [end, y + 2], [end, y - 3]], colour("soft"));
  label(context, `${figure(nmi)} nmi`, end + 5, y);
}
