// Twelve steps of 3 dB each, from the weakest echo up.

export const STEP_DB = 3;

const EK500 = "9f9f9f 5f5f5f 0000ff 00007f 00bf00 007f00 ffff00 ff7f00 ff00bf ff0000 a6533c 783c28";
const VIRIDIS = "440154 482173 433e85 38588c 2d708e 25858e 1e9b8a 2ab07f 52c569 86d549 c2df23 fde725";
const BLUE_TO_RED = "123f7a 1f62ab 3f8cc6 74b2d9 a9d0e8 d5e5ef f6ddcc f7b999 ea8d6c d45d4b b52a30 7f0f22";

const channels = (text) => text.split(" ").map((hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)));

/** Red, green and blue for each step. Weak echoes are those nearest the background, and all are dim at night. */
export function palette(name, night) {
  const steps = channels(name === "viridis" ? VIRIDIS : EK500);
  if (name === "viridis" && !night) steps.reverse();
  if (name !== "viridis" && night) steps.splice(0, 2, [64, 64, 64], [118, 118, 118]);
  return steps.map((step) => step.map((value) => Math.round(value * (night ? 0.68 : 1))));
}

/** The same for a difference, from −18 to +18 dB. Those near zero are nearest the background. */
export function differencePalette(night) {
  const steps = channels(BLUE_TO_RED);
  if (!night) return steps;
  return steps.map((_, k) => steps[k < 6 ? 2 : 9].map((value) => Math.round(value * (0.2 + 0.145 * Math.abs(k - 5.5)))));
}

export const css = (step) => `rgb(${step.join(" ")})`;

export const isNight = () => document.documentElement.dataset.theme === "night";
