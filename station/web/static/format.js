// Values in words.

export const NONE = "–";

export function fixed(value, digits, unit = "", factor = 1) {
  return value == null
    ? NONE
    : `${(value * factor).toFixed(digits).replace("-", "−")}${unit && `\u00a0${unit}`}`;
}

export const milliohm = (ohm, unit = "mΩ") => fixed(ohm, 2, unit, 1000);
const ACRONYMS = { io: "I/O", bms: "BMS" };
export const sentence = (name) =>
  ACRONYMS[name] ?? name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const counted = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const two = (number) => String(number).padStart(2, "0");

/** In the viewer's own time zone. */
export function moment(utc) {
  const at = new Date(utc);
  return `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}\u00a0${two(at.getHours())}:${two(at.getMinutes())}`;
}

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds < 100) return `${Math.round(seconds)}\u00a0s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 100
    ? `${minutes}\u00a0min`
    : `${Math.floor(minutes / 60)}\u00a0h ${two(minutes % 60)}\u00a0min`;
}
