// Where the lane of marks, the panels, the strip of NASC and the axis lie, and the scales between pixels and the sea.

import { state } from "../model/state.js";
import { depths, panels, view } from "../model/view.js";

const [LEFT, RIGHT] = [46, 56];
const [LANE, STRIP, AXIS, APART] = [20, 40, 31, 5];

export function frameOf({ clientWidth, clientHeight }) {
  const [shown, width] = [panels(), clientWidth - LEFT - RIGHT];
  const height = Math.floor((clientHeight - LANE - STRIP - AXIS - APART) / shown.length) - APART;
  const [top, bottom] = depths();
  const boxes = shown.map((channels, k) => {
    const box = { channels, left: LEFT, width, top: LANE + APART + k * (height + APART), height };
    return Object.assign(box, {
      y: (depth) => box.top + (height * (depth - top)) / (bottom - top),
      depthAt: (y) => top + ((bottom - top) * (y - box.top)) / height,
    });
  });
  const x = (place) => LEFT + (width * (place - view.start)) / (view.end - view.start);
  const placeAt = (at) => view.start + ((view.end - view.start) * (at - LEFT)) / width;
  return {
    left: LEFT,
    right: LEFT + width,
    width,
    boxes,
    top: boxes[0].top,
    foot: boxes.at(-1).top + height,
    lane: { left: LEFT, width, top: 0, height: LANE },
    strip: { left: LEFT, width, top: clientHeight - AXIS - STRIP, height: STRIP },
    x,
    placeAt,
    xOf: (ms) => x(state.ruler.placeOf(ms)),
    msAt: (at) => state.ruler.at(placeAt(at)),
    boxAt: (y) => boxes.find((box) => y >= box.top && y < box.top + height + APART),
  };
}

/** Whether the scene can be drawn on the view's axis. */
export const hasScene = () => state.scene?.asked.axis === view.axis && state.scene.asked.channel === view.channel;

export const panelOf = (box) => state.scene.panels.find(({ channels }) => String(channels) === String(box.channels));

/** The x of a column of the scene, which may be that of an earlier view. Whole numbers are its edges. */
export function columnX(frame, column) {
  const { start, end, columns } = state.scene.asked;
  return frame.x(start + ((end - start) * column) / columns);
}

export function columnAt(frame, x) {
  const { start, end, columns } = state.scene.asked;
  return Math.floor((columns * (frame.placeAt(x) - start)) / (end - start));
}

export const rowAt = ({ grid: [top, bottom, rows] }, depth) => (rows * (depth - top)) / (bottom - top);

export function clipped(context, { left, top, width, height }, draw) {
  context.save();
  context.beginPath();
  context.rect(left, top, width, height);
  context.clip();
  draw();
  context.restore();
}
