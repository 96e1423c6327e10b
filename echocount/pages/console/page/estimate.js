// The running estimate, and the advice.

import { $, element, fill, recall, remember, setText, tableParts } from "./dom.js";
import { amount, counted, duration, figure, percent } from "./format.js";

// Hours typed here are kept as the time at which they run out, so that they count down.
let typed = recall("ends");

/** The ship time left, to a minute: as typed for this cruise, or else as the console was told. */
export function hoursLeft(state) {
  const hours = typed?.cruise === state.cruise ? Math.max(typed.ms - Date.now(), 0) / 3600e3 : state.hours_left;
  if (document.activeElement !== $("hours")) $("hours").value = hours === null ? "" : Number(hours.toFixed(1));
  $("hours").dataset.cruise = state.cruise;
  return hours === null ? null : Math.ceil(hours * 60) / 60;
}

$("hours").addEventListener("input", ({ target }) => {
  const given = target.value !== "" && target.checkValidity();
  typed = given ? { cruise: target.dataset.cruise, ms: Date.now() + 3600e3 * target.value } : null;
  remember("ends", typed);
});

function adviceParts([advice, estimate]) {
  if (estimate.total === null) return ["For a total and advice, start the console with --strata or --plan."];
  if (!advice) return ["Mark runs, or give acquire the plan, for advice on where to go next."];
  const why = advice.short ? `, which has ${advice.has ? "only one" : "none yet"}.` : ".";
  const parts = ["The next transect helps most in ", element("strong", {}, advice.next), why];
  if (!advice.extra) return parts;
  const count = Object.values(advice.extra).reduce((sum, more) => sum + more, 0);
  if (!count) return [...parts, ` It takes ${duration(advice.transect_hours * 3600)}, more than is left.`];
  return [...parts, ` There is time for ${count} more${advice.cv === null ? "" : `, for a CV near ${percent(advice.cv)}`}.`];
}

function strataTable([strata, extra, totals]) {
  const columns = [
    ["Stratum", (row) => row.stratum],
    ["Done", (row) => String(row.transects)],
    extra && ["Add", (row) => (Object.hasOwn(extra, row.stratum) ? `+${extra[row.stratum]}` : "")],
    ["Density", (row) => figure(row.mean)],
    totals && ["Total", (row) => amount(row.total).replace(" million", " M").replace(" billion", " G")],
    ["CV", (row) => percent(row.cv)],
  ].filter(Boolean);
  return tableParts(columns.map(([name]) => name), strata.map((row) => columns.map(([, cell]) => cell(row))));
}

export function showEstimate({ estimate, advice, problem, whole, strays }) {
  const withheld = whole?.bars.withheld.reduce((sum, count) => sum + count, 0);
  $("withheld").hidden = !withheld;
  if (withheld) setText($("withheld"), `Dense fish of unknown size leave ${counted(withheld, "interval")} with no density. Set echoes.school_length_cm.`);
  $("strays").hidden = !strays;
  setText($("strays"), strays ?? "");
  $("estimate").hidden = !estimate;
  setText($("no-estimate"), estimate ? "" : (problem ?? "The estimate begins when the first interval closes."));
  if (!estimate) return;
  const totals = estimate.total !== null;
  const [value, low, high] = totals
    ? [estimate.total, estimate.ci_low, estimate.ci_high]
    : [estimate.mean, estimate.mean_ci_low, estimate.mean_ci_high];
  setText($("total"), amount(value));
  $("total").title = String(value);
  setText($("total-unit"), totals ? estimate.total_unit : estimate.unit);
  setText($("interval"), low === null ? "Not yet known" : `${amount(low)} to ${amount(high)}`.replace(/( \w+illion)( to .*\1)/, "$2"));
  setText($("cv"), percent(estimate.cv));
  const heard = estimate.backscatter;
  const ofFish = heard?.fish_nasc === null ? "" : `, of which fish ${figure(heard?.fish_nasc)}`;
  setText($("nasc"), heard ? `NASC ${figure(heard.nasc)} m²/nmi²${ofFish}` : "");
  setText($("remarks"), heard?.remarks.join(" ") ?? "");
  setText($("clusters"), estimate.clusters);
  setText($("transects"), String(estimate.transects));
  fill($("strata"), [estimate.strata, advice?.extra, totals], strataTable);
  $("strata").title = `Density is in ${estimate.unit}. Done and Add count ${estimate.clusters}.`;
  fill($("advice"), [advice, estimate], adviceParts);
  $("hours").parentElement.hidden = !advice;
  $("cautions").hidden = !estimate.warnings.length;
  setText($("cautions").firstElementChild, counted(estimate.warnings.length, "caution"));
  fill($("cautions").lastElementChild, estimate.warnings, (texts) => texts.map((text) => element("li", {}, text)));
}
