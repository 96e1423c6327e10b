// Density over time, the last interval's figures, and the size histogram.

import { colour, label, painter, valueAxis } from "./canvas.js";
import { $, element, fill, setText, setting, tableParts } from "./dom.js";
import { clock, counted, density, figure, levelNames, timeLabel } from "./format.js";
import { seek } from "./sounder.js";

const FISH = "fish per 1000 m³";
const FEWEST_SLOTS = 20;

let [survey, lengthsCm, timeAt] = [{}, [], () => null];

const plotBox = (width, height) => ({ left: 40, top: 20, width: width - 46, height: height - 40 });
const period = () => survey[$("period").value];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** An uncalibrated sounder has no true sizes. */
function measure() {
  const sized = survey.whole?.bars.corrected.some((levels) => levels[0] !== null) ?? true;
  return $("measure").value === "corrected" && !sized ? "density" : $("measure").value;
}

const drawBars = painter($("bars"), (context, width, height) => {
  const bars = period()?.bars;
  timeAt = () => null;
  if (!bars) return label(context, "No interval has closed yet", width / 2, height / 2, "center");
  const [box, stacks, nasc] = [plotBox(width, height), bars[measure()], measure() === "nasc"];
  const reach = stacks.flatMap((levels) => [sum(levels.filter((v) => v > 0)), sum(levels.filter((v) => v < 0))]);
  const unit = nasc ? "m²/nmi²" : measure() === $("measure").value ? FISH : `${FISH}, as received`;
  const y = valueAxis(context, box, reach, `${unit}${bars.each > 1 ? `, ${bars.each} intervals to a bar` : ""}`);
  const slot = box.width / Math.max(stacks.length, FEWEST_SLOTS);
  const span = bars.start.at(-1) - bars.start[0];
  const every = Math.ceil((span > 86400e3 ? 100 : 76) / slot);
  stacks.forEach((levels, k) => {
    const left = box.left + k * slot;
    // A single beam's correction can be negative in a short interval. That part hangs below zero.
    const edges = [0, 0];
    levels.forEach((value, level) => {
      const from = edges[+(value < 0)];
      edges[+(value < 0)] += value;
      context.fillStyle = colour(nasc ? "accent" : `level-${level + 1}`);
      context.fillRect(left + 0.5, y(from), slot - 1, y(from + value) - y(from));
    });
    if (levels[0] === null) label(context, "×", left + slot / 2, y(0) - 6, "center", colour("warn"));
    if (k % every === 0 && left + 24 < width) label(context, timeLabel(bars.start[k], span), left, height - 8, "center");
  });
  timeAt = (x) => bars.start[Math.floor((x - box.left) / slot)];
});

const drawSizes = painter($("sizes"), (context, width, height) => {
  const sizes = period()?.sizes;
  if (!sizes?.fish.some(Boolean)) return label(context, "No fish sized yet", width / 2, height / 2, "center");
  const tallest = Math.max(...sizes.fish.map(Math.abs));
  const count = Math.max(sizes.fish.findLastIndex((fish) => Math.abs(fish) > tallest / 200) + 2, sizes.levels.indexOf(4) + 3);
  const [box, fish] = [plotBox(width, height - 14), sizes.fish.slice(0, count)];
  const [y, slot] = [valueAxis(context, box, fish, `${FISH} in 1 dB`), box.width / fish.length];
  fish.forEach((value, k) => {
    context.fillStyle = colour(`level-${sizes.levels[k]}`);
    context.fillRect(box.left + k * slot + 0.5, y(0), slot - 1, y(value) - y(0));
  });
  const edges = sizes.edges_cm;
  for (const cm of lengthsCm) {
    const k = Math.max(edges.findLastIndex((edge) => edge <= cm), 0);
    label(context, figure(cm), box.left + slot * (k + (cm - edges[k]) / (edges[k + 1] - edges[k])), height - 22, "center");
  }
  label(context, "length, cm", box.left + box.width / 2, height - 7, "center");
});

function lastTable([rows, kind, names]) {
  if (!rows) return [];
  const headings = names.map((name, k) => {
    const heading = element("span", { className: "swatch" }, name.replace(" cm", k === names.length - 1 ? " cm" : ""));
    heading.style.setProperty("--swatch", `var(--level-${k + 1})`);
    return heading;
  });
  return tableParts(
    [`To ${clock(Date.parse(rows[0].end))}`, ...headings, "NASC"],
    rows.map((row) => [row.layer, ...row[kind].map(density), figure(row.nasc)]),
  );
}

export function showDensities(latest = survey, lengths = lengthsCm) {
  [survey, lengthsCm] = [latest, lengths];
  fill($("last"), [survey.latest, measure() === "corrected" ? "corrected" : "density", levelNames(lengthsCm)], lastTable);
  const flags = survey.latest?.find((row) => row.layer === $("layer").value)?.flags;
  setText($("flags"), flags ? `Flagged ${flags.replaceAll(";", ", ").replaceAll("_", " ")}` : "");
  const recent = survey.recent && `last ${counted(survey.recent.bars.start.length, "interval")}`;
  setText($("sizes-of"), $("period").value === "whole" ? "whole cruise" : (recent ?? ""));
  drawBars();
  drawSizes();
}

$("bars").addEventListener("click", (event) => seek(timeAt(event.offsetX)));
for (const id of ["measure", "period"]) setting(id, () => showDensities());
