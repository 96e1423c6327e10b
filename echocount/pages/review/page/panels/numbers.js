// The classes with their NASC in view, and the survey's estimate. A class's row gives it the selection.

import { $, element, fill, setText, swatch } from "../dom.js";
import { amount, counted, figure, percent } from "../format.js";
import { loadSurvey } from "../model/loading.js";
import { change, editsOf } from "../model/saving.js";
import { on, opening, state } from "../model/state.js";
import { view } from "../model/view.js";
import { classTone, className, isBuiltIn, known, ownClasses } from "../model/wording.js";
import { css, isNight } from "../palettes.js";
import { give } from "../tools/selecting.js";
import { offer } from "./controls.js";

const SLIGHT_SHARE = 0.0005; // an automatic class with less gets no row
const NOTABLE_SHARE = 0.05; // of the backscatter, in no layer

const definitionOf = (name) => editsOf("define").find((edit) => known(edit.name) === known(name));
const sized = (value) => (value > 0 && value < 0.001 ? "<0.001" : amount(value));
const cell = (...content) => element("td", {}, ...content);
const nascCell = (nasc) => element("td", { title: nasc ?? "" }, nasc < 1 ? sized(nasc) : figure(nasc, 4));

function classRow({ name, fish, nasc, share, key, unused }) {
  const parts = [element("kbd", {}, key), swatch(css(classTone(name))), element("bdi", {}, className(name))];
  const note = fish || isBuiltIn(name) ? [] : [element("span", { className: "soft" }, "not fish")];
  const giving = element("button", { title: "Give the selection to this class", onclick: () => give("class", { [name]: 100 }) }, ...parts, ...note);
  const onclick = () => change(() => ({ remove: [definitionOf(name).id] }));
  const last = unused ? element("button", { className: "remove", title: "Remove this class", onclick }, "✕") : share === null ? "" : `${Math.round(100 * share)}%`;
  return element("tr", {}, cell(giving), nascCell(nasc), cell(last));
}

function showClasses() {
  const { classes = [], nasc: all = null, fish_nasc: fish = null } = state.stretch ?? {};
  const [found, own] = [new Map(classes.map(({ name, nasc }) => [name, nasc])), ownClasses()];
  const used = new Set([...opening.automatic, ...editsOf("class").flatMap((edit) => Object.keys(edit.classes).map(known))]);
  const rows = [...own, ...opening.automatic.filter((name) => isBuiltIn(name) && found.get(name) > SLIGHT_SHARE * all)].map((name, k) => {
    const nasc = all === null ? null : (found.get(name) ?? 0);
    const unused = !used.has(name) && !nasc && Boolean(definitionOf(name));
    return { name, fish: state.classes.get(name), nasc, share: all ? nasc / all : null, key: k < Math.min(own.length, 9) ? k + 1 : "", unused };
  });
  const total = (name, nasc) => element("tr", {}, cell(name), nascCell(nasc), cell(all && nasc !== null ? `${Math.round((100 * nasc) / all)}%` : ""));
  fill($("classes"), [rows, all, fish, isNight()], () => [element("tbody", {}, ...rows.map(classRow)), element("tfoot", {}, total("Fish", fish), total("All, m²/nmi²", all))]);
}

/** A class that is given to water outside the layers changes no number, which would be a puzzle. */
function showOutside() {
  const share = state.scene.panels.find(({ channels }) => channels[0] === view.channel)?.outside;
  $("outside").hidden = !(share > NOTABLE_SHARE);
  setText($("outside"), `${Math.round(100 * share)}% of the backscatter here is in no layer. To count it, start with --layer water too.`);
}

function showEstimate() {
  const { estimate } = state.survey;
  const { total, mean, cv, problem, warnings = [], transects } = estimate;
  const isTotal = (total ?? null) !== null;
  const [value, unit, low, high] = isTotal ? [total, estimate.total_unit, estimate.ci_low, estimate.ci_high] : [mean, estimate.unit, estimate.mean_ci_low, estimate.mean_ci_high];
  fill($("estimate"), [problem, value, unit, cv], () => (problem ? [] : [element("strong", { title: value }, sized(value)), ` ${unit ?? ""}`, (cv ?? null) === null ? "" : ` · CV ${percent(cv)}`]));
  const facts = [(low ?? null) !== null && `95%: ${sized(low)} to ${sized(high)}`, transects > 0 && `${transects.toLocaleString("en")} ${transects === 1 ? estimate.clusters.replace(/e?s$/, "") : estimate.clusters}`];
  setText($("estimate-detail"), problem ?? facts.filter(Boolean).join(" · "));
  $("abundance").classList.toggle("stale", estimate.current === false && state.survey.asked.of === "count");
  $("cautions").hidden = !warnings.length;
  setText($("cautions").firstElementChild, counted(warnings.length, "caution"));
  fill($("cautions").lastElementChild, warnings, () => warnings.map((text) => element("li", {}, text)));
}

function offerQuantities() {
  const choices = [["fish", "Fish NASC"], ["all", "All NASC"], ["count", "Fish counted"], ...[...state.classes.keys()].sort((a, b) => isBuiltIn(a) - isBuiltIn(b)).map((name) => [`class:${name}`, `NASC of ${className(name)}`])];
  offer("of", choices, choices.some(([value]) => value === $("of").value) ? $("of").value : "fish");
}

$("of").addEventListener("change", loadSurvey);
$("class-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [name, fish] = [$("class-name").value, $("class-fish").checked];
  $("class-form").reset();
  $("echogram").focus();
  // Adding a class again changes whether it is fish.
  if (!(await change(() => ({ put: [{ kind: "define", name, ...definitionOf(name.trim())?.saved, fish }] })))) $("class-name").value = name;
});
on("edits stretch looks", showClasses);
on("edits", offerQuantities);
on("scene", showOutside);
on("survey", showEstimate);
