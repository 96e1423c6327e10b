// Ask the console what is new, for ever, and hand it to the panels.

import { getJson, getPings, keptFresh, pause } from "./api.js";
import { showDensities } from "./densities.js";
import { $, element, fill, recall, remember } from "./dom.js";
import { hoursLeft, showEstimate } from "./estimate.js";
import { figure } from "./format.js";
import { showHealth } from "./health.js";
import { showMap, showShip } from "./map.js";
import { offerNames, showControls, showEvents } from "./marks.js";
import { isNight } from "./palettes.js";
import { redraw, showSounder, tape } from "./sounder.js";

const LOST_MS = 4000;

const chosen = { channel: recall("channel"), layer: recall("layer") };
let [state, heardMs] = [{ layers: [], lengths_cm: [], cruise: null }, Date.now()];

function offer(id, choices, usual) {
  fill($(id), choices, () => choices.map(([value, text]) => element("option", { value, title: value }, text)));
  const wanted = choices.some(([value]) => value === chosen[id]) ? chosen[id] : (usual ?? "");
  if ($(id).value !== wanted) $(id).value = wanted;
  $(id).hidden = !choices.length;
}

function channelName({ id, frequency_hz: hz }) {
  const twins = state.channels.filter((channel) => channel.frequency_hz === hz).length > 1;
  return hz ? `${figure(hz / 1000, 4)} kHz${twins ? ` ${id}` : ""}` : id;
}

const refreshSurvey = keptFresh(async () => {
  const [wanted, query] = [state.revisions.survey, { channel: $("channel").value, layer: $("layer").value }];
  const survey = await getJson("survey", { ...query, hours: hoursLeft(state) });
  if (query.channel !== $("channel").value || query.layer !== $("layer").value) return true;
  showEstimate(survey);
  showDensities(survey, state.lengths_cm);
  showMap({ track: survey.track ?? [] });
  return survey.revision === wanted;
});

const refreshChart = keptFresh(async () => {
  const chart = await getJson("chart");
  showMap({ chart });
  offerNames(chart);
  return true;
});

const refreshEvents = keptFresh(async () => {
  showEvents(await getJson("events"));
  return true;
});

function show() {
  showHealth(state, tape.problem);
  showControls(state);
  showShip(state);
  showSounder(state);
  if (state.mode === "lost") return;
  offer("channel", state.channels.map((channel) => [channel.id, channelName(channel)]), state.usual_channel);
  offer("layer", state.layers.map(({ name }) => [name, name]), state.usual_layer);
  refreshSurvey(JSON.stringify([state.session, state.revisions.survey, $("channel").value, $("layer").value, hoursLeft(state)]));
  refreshChart(state.revisions.chart);
  refreshEvents(state.revisions.events);
}

async function listen() {
  let [session, after] = [null, 0];
  for (;;) {
    const channel = $("channel").value || null;
    const query = { channel, after, session: channel === tape.channel ? session : null };
    const answer = await getPings("live", query, AbortSignal.timeout(2 * LOST_MS)).catch(() => null);
    if (!answer) {
      await pause(500);
      continue;
    }
    // After a sleep, more may have passed than the console keeps.
    if (answer.state.session !== query.session || answer.count - answer.pings.length !== after) tape.restart(channel);
    tape.add(answer.pings);
    [state, session, after, heardMs] = [answer.state, answer.state.session, answer.count, Date.now()];
    show();
  }
}

setInterval(() => {
  if (Date.now() - heardMs < LOST_MS) return;
  state = { ...state, mode: "lost" };
  show();
}, 500);

for (const id of ["channel", "layer"]) {
  $(id).addEventListener("input", () => {
    remember(id, (chosen[id] = $(id).value));
    redraw();
  });
}

$("night").setAttribute("aria-pressed", isNight());
$("night").addEventListener("click", () => {
  remember("theme", (document.documentElement.dataset.theme = isNight() ? "day" : "night"));
  $("night").setAttribute("aria-pressed", isNight());
  redraw();
  showDensities();
  showMap();
});

listen();
