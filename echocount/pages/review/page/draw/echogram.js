// Put the echogram together. What follows the pointer is on a canvas of its own, which is cheap to draw again.

import { colour, haloLabel, label, line, painter } from "../canvas.js";
import { $ } from "../dom.js";
import { isDrawn } from "../model/loading.js";
import { channelName, on, state } from "../model/state.js";
import { handlesOf } from "../tools/reshaping.js";
import { drawAlong, drawDepths, drawScales } from "./axes.js";
import { drawLines, drawTargets } from "./findings.js";
import { clipped, columnX, frameOf, hasScene, panelOf } from "./frame.js";
import { drawMarks, drawStrip } from "./lanes.js";
import { sheetOf } from "./raster.js";
import { drawShapes, isRegion, pathOf } from "./shapes.js";

const canvas = $("echogram");
const HANDLE_PX = 7;

function drawPanel(context, frame, box) {
  const panel = panelOf(box);
  context.fillStyle = colour("page");
  context.fillRect(box.left, box.top, box.width, box.height);
  if (panel) {
    const [left, right, top, foot] = [columnX(frame, 0), columnX(frame, panel.ping.length), box.y(panel.grid[0]), box.y(panel.grid[1])];
    context.imageSmoothingEnabled = false;
    context.drawImage(sheetOf(panel), left, top, right - left, foot - top);
  }
  if (panel && !state.bare) {
    for (const draw of [drawTargets, drawShapes, drawLines]) draw(context, frame, box, panel);
  }
  for (const x of state.scene.gaps.map(frame.x)) line(context, [[x, box.top], [x, box.top + box.height]], colour("warn"), 1.5, [3, 3]);
  const title = box.channels.map(channelName).join(" − ");
  context.font = `bold ${context.font}`;
  context.fillStyle = colour("panel");
  context.fillRect(box.left, box.top, context.measureText(title).width + 12, 18);
  label(context, title, box.left + 6, box.top + 9.5, "left", colour("ink"));
}

const drawEchogram = painter(canvas, (context) => {
  const frame = frameOf(canvas);
  // For the tests, and for anyone who drives the page.
  Object.assign(canvas.dataset, { drawn: isDrawn() && state.scene.counted === state.status.counted, schools: state.scene?.schools.length ?? 0 });
  if (!hasScene()) return label(context, "Reading the recording…", canvas.clientWidth / 2, canvas.clientHeight / 2, "center");
  for (const box of frame.boxes) {
    clipped(context, box, () => drawPanel(context, frame, box));
    Object.assign(context, { strokeStyle: colour("line"), lineWidth: 1 });
    context.strokeRect(box.left - 0.5, box.top - 0.5, box.width + 1, box.height + 1);
    drawDepths(context, box);
  }
  drawScales(context, frame);
  drawMarks(context, frame);
  drawStrip(context, frame);
  drawAlong(context, frame);
});

function drawSpan(context, frame, first, last, ink, shade) {
  const [left, right] = [Math.max(frame.xOf(first), -10), Math.min(frame.xOf(last), frame.right + 10)];
  const foot = frame.strip.top + frame.strip.height;
  for (const x of new Set([left, right])) line(context, [[x, 0], [x, foot]], ink, 1.5, shade ? [] : [2, 4]);
  Object.assign(context, { fillStyle: ink, globalAlpha: shade });
  context.fillRect(left, 0, right - left, foot);
  context.globalAlpha = 1;
}

function drawChosen(context, path) {
  line(context, path, colour("water"), 3.5);
  line(context, path, colour("chosen"), 1.8, [6, 3]);
}

const drawSketch = painter($("sketch"), (context, width, height) => {
  if (!hasScene() || state.bare) return;
  const [frame, { selection, sketch, pointer, item }] = [frameOf(canvas), state];
  clipped(context, { left: frame.left, width: frame.width, top: 0, height }, () => {
    if (item) drawSpan(context, frame, item.start, item.end, colour("accent"), 0);
    if (selection && !selection.points) drawSpan(context, frame, selection.start, selection.end, colour("chosen"), 0.1);
  });
  for (const box of frame.boxes) {
    clipped(context, box, () => {
      if (selection?.points) drawChosen(context, pathOf(frame, box, selection.points, isRegion(selection)));
      for (const [x, y] of handlesOf(frame, box)) {
        Object.assign(context, { fillStyle: colour("water"), strokeStyle: colour("chosen"), lineWidth: 1.5 });
        for (const draw of ["fillRect", "strokeRect"]) context[draw](x - HANDLE_PX / 2, y - HANDLE_PX / 2, HANDLE_PX, HANDLE_PX);
      }
      const under = pointer && frame.boxAt(pointer[1]);
      const loose = under && sketch?.open ? [[pointer[0], box.y(under.depthAt(pointer[1]))]] : [];
      if (sketch) drawChosen(context, [...sketch.points.map(([place, depth]) => [frame.x(place), box.y(depth)]), ...loose]);
      // The same spot in the other panels.
      if (under && under !== box) haloLabel(context, "+", pointer[0], box.y(under.depthAt(pointer[1])), "center", colour("ink"), colour("water"));
    });
  }
});

on("view scene edits stretch survey looks status", drawEchogram);
on("view scene selection pointer item looks", drawSketch);
