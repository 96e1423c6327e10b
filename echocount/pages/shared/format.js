// Numbers and times as the watch reads them. Times are UTC.

export function figure(value, digits = 3) {
  if (value === null || value === undefined) return "–";
  return value.toLocaleString("en", { maximumSignificantDigits: digits }).replace("-", "−");
}

export function density(value) {
  if (value === null) return "–";
  return (Math.abs(value) < 0.005 ? 0 : value).toFixed(2).replace("-", "−");
}

export function amount(value) {
  const [size, word] = Math.abs(value) >= 1e9 ? [1e9, "billion"] : [1e6, "million"];
  return Math.abs(value) >= 1e6 ? `${figure(value / size)} ${word}` : figure(value);
}

export const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 100 * 3600 ? `${figure(seconds / 3600, 2)} h` : `${figure(seconds / 86400, 2)} days`;
}

const iso = (ms) => (Number.isFinite(ms) ? new Date(ms).toISOString() : "");
export const clock = (ms) => iso(ms).slice(11, 19);
export const date = (ms) => iso(ms).slice(0, 10);

/** A label for an axis that covers `spanMs`. */
export function timeLabel(ms, spanMs) {
  if (spanMs > 86400e3) return `${date(ms).slice(5)} ${clock(ms).slice(0, 5)}`;
  return clock(ms).slice(0, spanMs > 1800e3 ? 5 : 8);
}

export function position(latitude, longitude) {
  const part = (degrees, signs) => {
    const hundredths = Math.round(Math.abs(degrees) * 6000);
    const minutes = ((hundredths % 6000) / 100).toFixed(2).padStart(5, "0");
    return `${Math.floor(hundredths / 6000)}°${minutes}′${signs[+(degrees < 0)]}`;
  };
  return `${part(latitude, "NS")} ${part(((longitude + 540) % 360) - 180, "EW")}`;
}

export function levelNames(lengthsCm) {
  return lengthsCm.map((cm, k) => {
    const next = lengthsCm[k + 1];
    return next ? `${cm}–${Number.isInteger(next) && next - 1 > cm ? next - 1 : next} cm` : `${cm}+ cm`;
  });
}
