// Fetch the pictures and the numbers whenever the view or the count has moved on.

import { getJson, getPacked } from "../api.js";
import { $ } from "../dom.js";
import { frameOf } from "../draw/frame.js";
import { Ruler, msOf } from "./ruler.js";
import { latest, on, state, tell } from "./state.js";
import { panels, timesInView, view } from "./view.js";

const INTERVAL_PX = 3;

const size = () => frameOf($("echogram"));

function wanted() {
  const { channel, axis, start, end, depths } = view;
  const { width, boxes } = size();
  const shown = panels().map((panel) => panel.join("-"));
  return { channel, axis, start, end, depths, columns: Math.round(width), rows: Math.round(boxes[0].height), panels: shown };
}

/** Whether the picture is that of the view, and not an earlier one stretched to fit. */
export const isDrawn = () => JSON.stringify(state.scene?.asked) === JSON.stringify(wanted());

const loadScene = latest(async () => {
  const [asked, counted] = [wanted(), state.status?.counted];
  if (!state.status || asked.columns < 1 || asked.rows < 1 || (isDrawn() && state.scene.counted === counted)) return;
  const { channel, axis } = asked;
  let { course } = state;
  if (course?.channel !== channel || course.axis !== axis) course = { channel, axis, ...(await getPacked("course", { channel, axis })) };
  const scene = { ...(await getPacked("view", asked)), asked, counted };
  if (channel !== view.channel || axis !== view.axis) return;
  if (course !== state.course) tell("course", { course });
  tell("scene", { scene, ruler: new Ruler(axis, course, scene.ruler) });
});

/** An answer with its times in ms. */
function inMs(value, isTime = false) {
  if (Array.isArray(value)) return value.map((each) => inMs(each, isTime));
  if (value?.constructor !== Object) return isTime ? msOf(value) : value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, inMs(each, ["start", "end", "time"].includes(key))]));
}

/** A loader of numbers, which asks only if the question or the count has changed. */
function numbers(route, question) {
  return latest(async () => {
    if (!state.scene) return;
    const asked = { channel: view.channel, layer: view.layer, ...question() };
    // The count of fish is estimated from the result files, which follow the rest.
    const key = JSON.stringify([asked, state.status.counted, asked.of === "count" && state.status.published]);
    if (state[route]?.key !== key) tell(route, { [route]: { ...inMs(await getJson(route, asked)), asked, key } });
  });
}

const loadStretch = numbers("stretch", () => {
  const [first, last] = timesInView();
  return { first: Math.max(first, 0), last, most: Math.ceil(size().width / INTERVAL_PX) };
});
export const loadSurvey = numbers("survey", () => ({ of: $("of").value || "fish", most: 600 }));

on("view status", loadScene);
on("scene status", loadStretch);
on("scene status", loadSurvey);
new ResizeObserver(loadScene).observe($("echogram"));
