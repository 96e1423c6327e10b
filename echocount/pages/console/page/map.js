// The strata, the plan, the ship, and density along her track. It needs no chart server.

import { colour, haloLabel, label, line, painter } from "./canvas.js";
import { chartPoints, disc, drawChart, drawScaleBar, projection } from "./chart.js";
import { $, setText } from "./dom.js";
import { figure, position } from "./format.js";
import { css, isNight, palette } from "./palettes.js";
import { seek } from "./sounder.js";

const KEY_HEIGHT = 22;
const shown = { chart: { strata: [], plan: [] }, track: [], ship: null };
let dots = [];

function drawKeys(context, width, y, pixelsPerNmi, steps, most) {
  drawScaleBar(context, width, y, pixelsPerNmi);
  if (!most) return;
  const text = `${figure(most, 2)} /1000 m³`;
  const left = width - context.measureText(text).width - 4 - 4 * steps.length;
  label(context, text, width, y, "right");
  label(context, "0", left - 4, y, "right");
  steps.forEach((step, k) => {
    context.fillStyle = css(step);
    context.fillRect(left + 4 * k, y - 4, 4.5, 8);
  });
}

const draw = painter($("map"), (context, width, height) => {
  const { chart, track, ship } = shown;
  const points = [...chartPoints(chart), ...track, ...(ship ? [ship] : [])];
  dots = [];
  if (!points.length) return label(context, "No position yet", width / 2, height / 2, "center");
  const { place, pixelsPerNmi } = projection(points, width, height - KEY_HEIGHT);
  const [soft, panel, ink] = [colour("soft"), colour("panel"), colour("ink")];
  drawChart(context, chart, place);
  line(context, track.map(place), soft, 0.8);
  // One school must not turn all else pale, so the scale ends at the 98th percentile.
  const known = track.filter((point) => point[3] !== null).sort((a, b) => a[3] - b[3]);
  const most = Math.max(known[Math.floor(0.98 * known.length)]?.[3] ?? 0, 0) || Math.max(known.at(-1)?.[3] ?? 0, 0);
  const steps = palette("viridis", isNight());
  for (const point of known) {
    const share = Math.min(Math.max(point[3] / (most || 1), 0), 1);
    disc(context, place(point), (known.length > 400 ? 1.2 : 2) + 2.5 * Math.sqrt(share), css(steps[Math.round(share * (steps.length - 1))]));
  }
  dots = track.map((point) => [...place(point), point[2]]);
  for (const stratum of chart.strata) haloLabel(context, stratum.name, ...place(stratum.label), "center", ink, panel);
  if (ship) [[7, ink], [5, panel], [3, ink]].forEach(([radius, tone]) => disc(context, place(ship), radius, tone));
  drawKeys(context, width, height - 8, pixelsPerNmi, steps, most);
});

/** Show any of a new `chart`, `track` and `ship`. */
export function showMap(changes = {}) {
  Object.assign(shown, changes);
  draw();
}

/** The ship is drawn only while her position is fresh. */
export function showShip({ mode, status }) {
  const fresh = mode === "live" && status.link === "up" && status.gps !== "lost" && status.latitude !== null;
  const ship = fresh ? [status.longitude, status.latitude] : null;
  setText($("place"), ship ? position(ship[1], ship[0]) : "");
  if (String(ship) !== String(shown.ship)) showMap({ ship });
}

$("map").addEventListener("click", ({ offsetX, offsetY }) => {
  const away = ([x, y]) => Math.hypot(x - offsetX, y - offsetY);
  seek(dots.filter((dot) => away(dot) < 20).sort((a, b) => away(a) - away(b))[0]?.[2]);
});
