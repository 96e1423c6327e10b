// What the page knows, and the topics by which its parts hear that something has changed.

import { getJson, pause } from "../api.js";

export const opening = await (async () => {
  for (;;) {
    const answer = await getJson("opening").catch(() => pause(1000));
    if (answer) return answer;
  }
})();

export const state = {
  scene: null, // topic "scene": the pictures and findings, with the view that they were `asked` for
  ruler: null, // and the ruler that goes with them
  course: null, // "course": the ruler of the whole cruise
  status: null, // "status": how far the count has followed the edits
  edits: new Map(), // "edits": by id
  classes: new Map(), // and whether each class is fish
  stretch: null, // "stretch": the numbers of the view
  survey: null, // "survey": the numbers of the cruise
  item: null, // "item": the entry of the work list that the user is at
  selection: null, // "selection"
  sketch: null, // "pointer": what is being drawn
  pointer: null,
  tool: "box", // "tool"
  bare: false, // "looks": the echogram is shown with nothing over it
};

const listeners = new Map();

/** Listen to topics, which are separated by spaces. */
export function on(topics, listener) {
  for (const topic of topics.split(" ")) listeners.set(topic, [...(listeners.get(topic) ?? []), listener]);
}

export function tell(topic, changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners.get(topic) ?? []) listener();
}

/** A function that runs `load`. Calls that come meanwhile make it run once more, so the last is always served. */
export function latest(load) {
  let [busy, again] = [false, false];
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    while (again) {
      again = false;
      try {
        await load();
      } catch (error) {
        if (error.status && error.status !== 503) say(error.message);
        else if (error.status || error.offline) again = await pause(1000).then(() => true);
        else reportError(error);
      }
    }
    busy = false;
  };
}

/** Show a sentence over the echogram for a few seconds. */
export const say = (text) => tell("said", { said: text });

export const channelOf = (number) => opening.channels.find(({ channel }) => channel === number);

export function channelName(number) {
  const { id, frequency_hz: hz } = channelOf(number);
  const twins = opening.channels.filter((channel) => channel.frequency_hz === hz);
  if (!hz) return id;
  return `${Number((hz / 1000).toPrecision(4))} kHz${twins.length > 1 ? ` (${twins.indexOf(channelOf(number)) + 1})` : ""}`;
}
