// Which stretch, depths and channels are in view, and moving about. The address keeps them across a reload.

import { getJson } from "../api.js";
import { clamp } from "./ruler.js";
import { channelOf, opening, state, tell } from "./state.js";

export const PAGE = 0.9; // of the view, so that what was at its edge is seen whole

const SHORTEST = { ping: 6, time: 200, distance: 1e-3 };
const CONTEXT = { ping: 250, time: 240e3, distance: 0.5 }; // enough to judge what is in the middle
const FIRST_PAGE_PINGS = 1000;
const THINNEST_M = 0.2;
const SECOND_HZ = 120e3;

const number = (text) => (text ? Number(text) : NaN);
const numbers = (text) => (text ? text.split("_").map(Number) : []);

function usualChannels(channel) {
  const away = ({ frequency_hz: hz }) => Math.abs(hz - SECOND_HZ);
  const [second] = opening.channels.filter((other) => other.channel !== channel).sort((a, b) => away(a) - away(b));
  return second ? [channel, second.channel] : [channel];
}

function fromAddress() {
  const kept = new URLSearchParams(location.hash.slice(1));
  const { channel, extents } = channelOf(number(kept.get("channel"))) ?? channelOf(opening.usual_channel);
  const axis = Object.hasOwn(extents, kept.get("axis")) ? kept.get("axis") : "ping";
  const [span, depths, shown] = [numbers(kept.get("at")), numbers(kept.get("depths")), numbers(kept.get("shown")).filter(channelOf)];
  const rises = (pair) => pair.length === 2 && pair[0] < pair[1] && Number.isFinite(pair[1] - pair[0]);
  const [start, end] = rises(span) && axis === kept.get("axis") ? span : [extents[axis][0], axis === "ping" ? FIRST_PAGE_PINGS - 0.5 : Infinity];
  return {
    channel, // the one whose pings make the axis, and whose numbers are shown
    layer: opening.layers.some(({ name }) => name === kept.get("layer")) ? kept.get("layer") : opening.usual_layer,
    axis,
    start,
    end,
    depths: rises(depths) ? depths : null, // null follows the seabed
    shown: shown.length ? shown : usualChannels(channel),
    less: channelOf(number(kept.get("difference")))?.channel ?? null, // the channel that `channel` is taken from
  };
}

export const view = fromAddress();
export const extent = () => channelOf(view.channel).extents[view.axis];
export const depths = () => view.depths ?? state.scene?.depths ?? channelOf(view.channel).depths;

/** Each panel's channel, or the two of a difference. */
export function panels() {
  const shown = opening.channels.filter(({ channel }) => view.shown.includes(channel)).map(({ channel }) => [channel]);
  return view.less === null || view.less === view.channel ? shown : [...shown, [view.less, view.channel]];
}

function keepInAddress() {
  const { channel, layer, axis, start, end, shown, less } = view;
  const kept = { channel, layer, axis, at: `${start}_${end}`, shown: shown.join("_"), depths: view.depths?.join("_"), difference: less };
  history.replaceState(null, "", `#${new URLSearchParams(Object.entries(kept).filter(([, value]) => (value ?? null) !== null))}`);
}

let keeping;

export function move(changes = {}) {
  Object.assign(view, changes);
  const [first, last] = extent();
  const least = SHORTEST[view.axis];
  const width = Math.min(Math.max(view.end - view.start, least), last - first);
  view.start = clamp(view.end - view.start < least ? (view.start + view.end - width) / 2 : view.start, first, last - width);
  view.end = view.start + width;
  // Browsers limit how often the address may change.
  clearTimeout(keeping);
  keeping = setTimeout(keepInAddress, 100);
  tell("view");
}

addEventListener("hashchange", () => move(fromAddress()));

export function moveDepths(top, bottom) {
  const reached = opening.channels.flatMap((channel) => channel.depths);
  const [least, most] = [Math.min(0, ...reached), Math.max(...reached)];
  const height = clamp(bottom - top, THINNEST_M, 1.1 * (most - least));
  top = clamp(height > bottom - top ? (top + bottom - height) / 2 : top, least, Math.max(1.1 * most - height, least));
  move({ depths: [top, top + height] });
}

const scaled = ([low, high], factor, share) => [low + share * (high - low) * (1 - factor), high - (1 - share) * (high - low) * (1 - factor)];

/** Make the view `factor` times as long, about the point at this `share` of it. */
export function zoom(factor, share = 0.5) {
  const [start, end] = scaled([view.start, view.end], factor, share);
  move({ start, end });
}

export const zoomDepths = (factor, share = 0.5) => moveDepths(...scaled(depths(), factor, share));

export function pan(pages) {
  const by = pages * (view.end - view.start);
  move({ start: view.start + by, end: view.end + by });
}

export function panDepths(pages) {
  const [top, bottom] = depths();
  moveDepths(top + pages * (bottom - top), bottom + pages * (bottom - top));
}

export function centre(place) {
  const half = (view.end - view.start) / 2;
  move({ start: place - half, end: place + half });
}

/** Follow the seabed, or if the view does, show the whole range. */
export function fitDepths() {
  const reached = view.shown.flatMap((channel) => channelOf(channel).depths);
  move({ depths: view.depths ? null : [Math.min(0, ...reached), Math.max(...reached)] });
}

let beforeWhole = null;

export function toggleWhole() {
  const [start, end] = extent();
  const whole = view.end - view.start > 0.999 * (end - start);
  if (whole && beforeWhole?.axis === view.axis && beforeWhole.channel === view.channel) return move({ start: beforeWhole.start, end: beforeWhole.end });
  beforeWhole = { ...view };
  move({ start, end });
}

/** The earliest and latest time in view. */
export function timesInView() {
  const inside = state.ruler.ms.filter((_, k) => state.ruler.place[k] >= view.start && state.ruler.place[k] <= view.end);
  const times = [state.ruler.at(view.start), state.ruler.at(view.end), ...inside];
  return [Math.min(...times), Math.max(...times)];
}

const locate = (times, { channel, axis }) => getJson("locate", { channel, axis, ms: times.map((ms) => Math.max(ms, 0)) });

/** Show a stretch of time with some room beside it, or centre on a moment. A short one is shown `close` only if asked. */
export async function goTo(first, last = first, { close = false, ...changes } = {}) {
  const [start, end] = await locate([first, last], view);
  if (end <= start) return centre(start);
  const room = Math.max(0.15 * (end - start), close ? 0 : (CONTEXT[view.axis] - (end - start)) / 2);
  move({ start: start - room, end: end + room, ...changes });
}

/** Change the axis, or the channel that makes it, and stay at the same times. */
export async function changeAxis(changes) {
  const next = { ...view, ...changes };
  if (!channelOf(next.channel).extents[next.axis]) next.axis = "ping";
  const [start, end] = await locate(timesInView(), next);
  move({ ...changes, axis: next.axis, start, end });
}
