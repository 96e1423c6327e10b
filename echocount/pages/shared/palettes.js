// Twelve steps of 3 dB each, from the weakest echo up.

export const STEP_DB = 3;

const EK500 = "9f9f9f 5f5f5f 0000ff 00007f 00bf00 007f00 ffff00 ff7f00 ff00bf ff0000 a6533c 783c28";
const VIRIDIS = "440154 482173 433e85 38588c 2d708e 25858e 1e9b8a 2ab07f 52c569 86d549 c2df23 fde725";

const channels = (text) => text.split(" ").map((hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)));

/** Red, green and blue for each step. Weak echoes are those nearest the background, and all are dim at night. */
export function palette(name, night) {
  const steps = channels(name === "viridis" ? VIRIDIS : EK500);
  if (name === "viridis" && !night) steps.reverse();
  if (name !== "viridis" && night) steps.splice(0, 2, [64, 64, 64], [118, 118, 118]);
  return steps.map((step) => step.map((value) => Math.round(value * (night ? 0.68 : 1))));
}

export const css = (step) => `rgb(${step.join(" ")})`;

export const isNight = () => document.documentElement.dataset.theme === "night";
