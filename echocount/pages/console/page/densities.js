// Density over time, the last interval's figures, and the size histogram.

import { colour, label, painter, valueAxis } from "./canvas.js";
import { $, element, fill, setText, setting, tableParts } from "./dom.js";
import { clock, counted, density, figure, levelNames, timeLabel } from "./format.js";
import { seek } from "./sounder.js";

const FISH = "fish per 1000 m³";
const FEWEST_SLOTS = 20;
const PARTS = [["Fish", "accent"], ["Unknown", "level-0"], ["Not fish", "level-3"]];

let [survey, lengthsCm, timeAt] = [{}, [], () => null];

const plotBox = (width, height) => ({ left: 40, top: 20, width: width - 46, height: height - 40 });
const period = () => survey[$("period").value];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** NASC as fish, unknown and the rest. Results from before those were told apart have it whole. */
const nascParts = (nasc, parts) => (!parts ? [nasc] : nasc === null ? [null, null, null] : [...parts, Math.max(nasc - sum(parts), 0)]);

/** An uncalibrated sounder has no true sizes. Those that were withheld are not made up for by other figures. */
function measure() {
  const bars = survey.whole?.bars;
  const sized = !bars || bars.corrected.some((levels) => levels[0] !== null) || bars.withheld.some(Boolean);
  return $("measure").value === "corrected" && !sized ? "density" : $("measure").value;
}

const drawBars = painter($("bars"), (context, width, height) => {
  const bars = period()?.bars;
  timeAt = () => null;
  if (!bars) return label(context, "No interval has closed yet", width / 2, height / 2, "center");
  const [box, nasc] = [plotBox(width, height), measure() === "nasc"];
  const stacks = nasc ? bars.nasc.map(([whole], k) => nascParts(whole, bars.parts?.[k])) : bars[measure()];
  const withheld = measure() === "corrected" ? bars.withheld : [];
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
      context.fillStyle = colour(nasc ? PARTS[level][1] : `level-${level + 1}`);
      context.fillRect(left + 0.5, y(from), slot - 1, y(from + value) - y(from));
    });
    if (withheld[k] || levels[0] === null) label(context, withheld[k] ? "?" : "×", left + slot / 2, y(edges[0]) - 6, "center", colour("warn"));
    if (k % every === 0 && left + 24 < width) label(context, timeLabel(bars.start[k], span), left, height - 8, "center");
  });
  if (withheld.some(Boolean)) label(context, "? dense fish of unknown size", width, 7, "right", colour("warn"));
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

function swatch(text, tone) {
  const heading = element("span", { className: "swatch" }, text);
  heading.style.setProperty("--swatch", `var(--${tone})`);
  return heading;
}

function lastTable([rows, kind, names, chosen]) {
  if (!rows) return [];
  const byPart = kind === "nasc" && rows[0].parts;
  const headings = byPart
    ? PARTS.map((part) => swatch(...part))
    : names.map((name, k) => swatch(name.replace(" cm", k === names.length - 1 ? " cm" : ""), `level-${k + 1}`));
  // What is left for the rest may be only the rounding of the others.
  const share = (row) => (part) => figure(part !== null && part < 1e-5 * row.nasc ? 0 : part);
  const cells = (row) => (byPart ? nascParts(row.nasc, row.parts).map(share(row)) : row[kind === "corrected" ? kind : "density"].map(density));
  const [head, body] = tableParts(
    [`To ${clock(Date.parse(rows[0].end))}`, ...headings, "NASC"],
    rows.map((row) => [row.layer, ...cells(row), figure(row.nasc)]),
  );
  body.rows[rows.findIndex((row) => row.layer === chosen)]?.classList.add("chosen");
  return [head, body];
}

/** Of a grid's many rows, bring a newly chosen layer's into view. */
function showChosen() {
  const [row, frame] = [$("last").querySelector(".chosen"), $("last").parentElement];
  if (!row || frame.dataset.layer === $("layer").value) return;
  frame.dataset.layer = $("layer").value;
  frame.scrollTop = row.offsetTop - frame.clientHeight / 2;
}

export function showDensities(latest = survey, lengths = lengthsCm) {
  [survey, lengthsCm] = [latest, lengths];
  fill($("last"), [survey.latest, measure(), levelNames(lengthsCm), $("layer").value], lastTable);
  showChosen();
  const flags = survey.latest?.find((row) => row.layer === $("layer").value)?.flags;
  setText($("flags"), flags ? `Flagged ${flags.replaceAll(";", ", ").replaceAll("_", " ")}` : "");
  const recent = survey.recent && `last ${counted(survey.recent.bars.start.length, "interval")}`;
  setText($("sizes-of"), $("period").value === "whole" ? "whole cruise" : (recent ?? ""));
  drawBars();
  drawSizes();
}

$("bars").addEventListener("click", (event) => seek(timeAt(event.offsetX)));
for (const id of ["measure", "period"]) setting(id, () => showDensities());
