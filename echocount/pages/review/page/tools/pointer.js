// The mouse on the echogram. Each press starts a drag, which has some of `move`, `end` and `click`.

import { $, element } from "../dom.js";
import { frameOf, hasScene } from "../draw/frame.js";
import { clamp } from "../model/ruler.js";
import { on, state, tell } from "../model/state.js";
import { depths, move, moveDepths, pan, view, zoom, zoomDepths } from "../model/view.js";
import { markAt, pick, selectLeg, selectNote } from "./picking.js";
import { reshaping, spanDrag } from "./reshaping.js";
import { corners, select } from "./selecting.js";
import { tracing } from "./tracing.js";

export const TOOLS = [
  ["move", "V", "Move", "Drag to move the view or the selection. Click to select."],
  ["box", "B", "Box", "Drag a box, or click a school, a layer or a region. Then press a class's number, X or E."],
  ["polygon", "P", "Polygon", "Draw around it, or click its corners and press Enter."],
  ["seabed", "S", "Seabed", "Draw along the seabed, or click points and press Enter."],
  ["surface", "U", "Surface", "Draw the line above which the water is left out."],
  ["stretch", "T", "Transect", "Drag along a stretch, to put it on a transect or to check it."],
  ["note", "N", "Note", "Click where the note goes."],
];

const canvas = $("echogram");
const CLICK_PX = 4;
const LEVEL_PX = 25; // a drag that is nearly level leaves the depths alone
const ZOOM_PER_PX = 0.002;

let drag = null;

export const chooseTool = (tool) => tell("tool", { tool, sketch: null });

function panning(frame, from) {
  const [{ start, end }, [top, bottom]] = [view, depths()];
  let vertical = false;
  return {
    cursor: "grab",
    move([x, y]) {
      const [across, down] = [((from[0] - x) * (end - start)) / frame.width, ((from[1] - y) * (bottom - top)) / frame.boxes[0].height];
      move({ start: start + across, end: end + across });
      if ((vertical ||= Math.abs(y - from[1]) > Math.max(LEVEL_PX, view.depths ? 0 : Math.abs(x - from[0])))) moveDepths(top + down, bottom + down);
    },
  };
}

function boxing(frame, box, from) {
  const selection = { only: [], channel: box.channels[0], held: true };
  return {
    move([x, y]) {
      const times = [from[0], clamp(x, frame.left, frame.right)].sort((a, b) => a - b).map(frame.msAt);
      const between = [from[1], clamp(y, box.top, box.top + box.height)].sort((a, b) => a - b).map(box.depthAt);
      tell("pointer", { selection: Object.assign(selection, { points: corners(...times, ...between) }) });
    },
    end: () => select(Object.assign(selection, { held: false })),
  };
}

/** The drag that a press here would start. Only drawing has an effect before the pointer moves. */
function dragAt(at, { button = 0, shiftKey }, pressed) {
  const frame = frameOf(canvas);
  const [box, { tool }] = [frame.boxAt(at[1]), state];
  if (button || at[0] < frame.left || at[0] > frame.right || at[1] > frame.foot) return panning(frame, at);
  if (tool === "note") return { click: () => selectNote(markAt(frame, at[0]).note ?? { time: frame.msAt(at[0]), text: "" }) };
  if (!box || tool === "stretch") {
    const { note, leg } = markAt(frame, at[0]);
    const click = () => (note ? selectNote(note) : leg ? selectLeg(leg) : select(null));
    return { click, ...(reshaping(frame, null, at) ?? { ...spanDrag(frame, frame.msAt(at[0])), cursor: note || leg ? "pointer" : "text" }) };
  }
  const click = () => pick(frame, box, at);
  const held = !shiftKey && !state.sketch?.open && tool !== "seabed" && tool !== "surface" && reshaping(frame, box, at, tool === "move");
  if (held) return { click, ...held };
  if (tool === "move" || tool === "box") return { click, ...((tool === "move") === shiftKey ? boxing(frame, box, at) : panning(frame, at)) };
  return pressed ? tracing(frame, box, at) : {};
}

const pointOf = ({ clientX, clientY }) => [clientX - canvas.getBoundingClientRect().left, clientY - canvas.getBoundingClientRect().top];

canvas.addEventListener("pointerdown", (event) => {
  if (!hasScene() || drag) return;
  canvas.setPointerCapture(event.pointerId);
  drag = { ...dragAt(pointOf(event), event, true), from: pointOf(event), moved: false };
});
canvas.addEventListener("pointermove", (event) => {
  const at = pointOf(event);
  if (drag && (drag.moved ||= Math.hypot(at[0] - drag.from[0], at[1] - drag.from[1]) >= CLICK_PX)) drag.move?.(at);
  if (hasScene()) canvas.style.cursor = (drag ?? dragAt(at, { shiftKey: event.shiftKey }, false)).cursor ?? "";
  tell("pointer", { pointer: at });
});
for (const name of ["pointerup", "pointercancel"]) {
  canvas.addEventListener(name, () => {
    const ended = drag;
    drag = null;
    (ended?.moved ? ended.end : name === "pointerup" && ended?.click || null)?.();
  });
}
canvas.addEventListener("pointerleave", () => tell("pointer", { pointer: null }));
canvas.addEventListener("contextmenu", (event) => event.preventDefault());
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (drag) return;
  const [frame, [x, y]] = [frameOf(canvas), pointOf(event)];
  const [across, down] = [event.deltaX, event.deltaY].map((delta) => clamp(delta * (event.deltaMode ? 33 : 1), -300, 300));
  if (!event.shiftKey && Math.abs(across) > Math.abs(down)) return pan(across / frame.width);
  // With Shift held, browsers report the wheel as turning sideways.
  const [factor, box] = [Math.exp(ZOOM_PER_PX * (down || across)), frame.boxAt(y)];
  const inDepth = event.shiftKey || x < frame.left;
  if (inDepth || event.ctrlKey) zoomDepths(factor, box ? (y - box.top) / box.height : 0.5);
  if (!inDepth) zoom(factor, clamp((x - frame.left) / frame.width, 0, 1));
}, { passive: false });

$("tools").append(...TOOLS.map(([tool, key, name, title]) => element("button", { value: tool, title, onclick: () => chooseTool(tool) }, `${name} `, element("kbd", {}, key))));
on("tool", () => {
  for (const button of $("tools").children) button.setAttribute("aria-pressed", button.value === state.tool);
  $("snap-choice").hidden = state.tool !== "seabed";
  tell("pointer");
});
