// Where the ticks of an axis go. Each function returns pairs of a value and its label.

import { dated, day, FIRST_DATE_S, minute, timeUnit } from "./text.js";

const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720];
const DAYS = [1, 2, 4, 7, 14];
const MONTHS = [1, 2, 3, 6, 12, 24, 60, 120];
const [month, year] = [dated({ month: "short" }), dated({ year: "numeric" })];

export function linearTicks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12))).map((value) => [value, String(value)]);
}

export function logTicks([low, high]) {
  const decades = Math.log10(high / low);
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / 6)) {
    for (const factor of decades > 2.2 ? [1] : [1, 2, 5]) ticks.push(Number((factor * 10 ** power).toPrecision(1)));
  }
  return ticks.filter((value) => value >= low && value <= high).map((value) => [value, String(value)]);
}

// Ticks fall on the reader's own midnights and firsts of the month, also across summer time.
export function timeTicks([low, high], count) {
  if (low < FIRST_DATE_S) {
    const [size, unit] = timeUnit(high);
    return linearTicks([low / size, high / size], count).map(([value, text]) => [value * size, `${text} ${unit}`]);
  }
  const rough = (high - low) / Math.max(count, 2);
  const start = new Date(low * 1000);
  const [y, m, d] = [start.getFullYear(), start.getMonth(), start.getDate()];
  const minutes = MINUTES.find((each) => each * 60 >= rough);
  const days = DAYS.find((each) => each * 86400 >= rough);
  const months = MONTHS.find((each) => each * 30 * 86400 >= rough) ?? 12 * Math.ceil(rough / 31e6);
  const tickAt = (index) => {
    if (minutes) return new Date(y, m, d, 0, index * minutes);
    return days ? new Date(y, m, d + index * days) : new Date(y, index * months);
  };
  const label = (at) => {
    if (minutes) return at.getHours() || at.getMinutes() ? minute : day;
    return days ? day : at.getMonth() ? month : year;
  };
  const ticks = [];
  for (let index = 0, at; (at = tickAt(index)) <= high * 1000; index++) {
    if (at >= low * 1000) ticks.push([at / 1000, label(at)(at / 1000)]);
  }
  return ticks;
}
