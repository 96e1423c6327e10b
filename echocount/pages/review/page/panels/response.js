// The frequency response of the selection: each channel's mean Sv less that of the counted one.

import { post } from "../api.js";
import { colour, haloLabel, label, line, painter, ticks } from "../canvas.js";
import { disc } from "../chart.js";
import { $, setText } from "../dom.js";
import { isRegion } from "../draw/shapes.js";
import { counted, figure } from "../format.js";
import { channelName, latest, on, opening, state } from "../model/state.js";
import { view } from "../model/view.js";

const LEAST_DB = 4; // the axis reaches this far each way, so that a flat response looks flat

let [levels, askedFor] = [[], ""];

const db = (ratio) => 10 * Math.log10(Math.max(ratio, 1e-20));
const signed = (value) => `${value >= 0.05 ? "+" : ""}${figure(Math.round(10 * value) / 10 + 0)}`;

const draw = painter($("response"), (context, width, height) => {
  if (!levels.length) return;
  const values = levels.map(({ value }) => value);
  const [low, high] = [Math.min(-LEAST_DB, ...values) - 1, Math.max(LEAST_DB, ...values) + 1];
  const [first, last] = [levels[0], levels.at(-1)].map(({ hz }) => Math.log(hz || 1));
  const x = (hz) => 52 + (width - 100) * (last > first ? (Math.log(hz || 1) - first) / (last - first) : 0.5);
  const y = (value) => 16 + ((height - 34) * (high - value)) / (high - low);
  for (const value of ticks(low, high, height / 28)) {
    line(context, [[30, Math.round(y(value)) + 0.5], [width, Math.round(y(value)) + 0.5]], colour(value ? "line" : "soft"));
    label(context, signed(value), 26, y(value), "right");
  }
  line(context, levels.map(({ hz, value }) => [x(hz), y(value)]), colour("accent"), 2);
  for (const { hz, value } of levels) {
    disc(context, [x(hz), y(value)], 3.5, colour("accent"));
    haloLabel(context, signed(value), x(hz), y(value) - 11, "center", colour("ink"), colour("panel"));
    label(context, figure(hz / 1000, 4), x(hz), height - 7, "center");
  }
  label(context, "dB", 26, height - 7, "right");
  label(context, "kHz", width, height - 7, "right");
});

const load = latest(async () => {
  const { selection } = state;
  if (!selection?.points || !isRegion(selection) || selection.held) return;
  const asked = { channel: view.channel, points: selection.points, only: selection.only };
  const key = JSON.stringify([asked, state.status.counted]);
  if (key === askedFor) return;
  $("response-plot").style.opacity = 0.4;
  const { sv, pings, of_pings: all } = await post("response", asked);
  askedFor = key;
  levels = opening.channels.filter(({ channel }) => sv[channel]).map(({ channel, frequency_hz: hz }) => ({ hz, value: db(sv[channel][0]) - db(sv[channel][1]) }));
  const from = pings < all ? `${pings} of ${counted(all, "ping")}` : counted(pings, "ping");
  const mean = sv[asked.channel] && `Mean Sv ${figure(db(sv[asked.channel][0]))} dB at ${channelName(asked.channel)}, in ${from}`;
  setText($("response-text"), mean ?? "The count uses none of this water.");
  $("response-plot").hidden = levels.length < 2;
  $("response-plot").style.opacity = 1;
  $("response").setAttribute("aria-label", `Frequency response: ${levels.map(({ hz, value }) => `${hz / 1000} kHz ${signed(value)} dB`).join(", ")}`);
  draw();
});

on("selection status scene", load);
on("looks", draw);
