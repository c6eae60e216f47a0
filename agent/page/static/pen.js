// Drawing in SVG, in the units of the data.

import { linearTicks, logTicks } from "./axes.js";

const MARGIN = { left: 50, right: 12, top: 10, bottom: 22 };
const ROW_PX = 14;
const LETTER_PX = 6.8;

export function shape(tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return node;
}

export class Pen {
  // `labelRows` leaves room above the plot for `label`.
  constructor(width, height, { x, y, log, xTicks = linearTicks, yTicks = log ? logTicks : linearTicks, labelRows = 0 }) {
    [this.left, this.right] = [MARGIN.left, width - MARGIN.right];
    [this.top, this.bottom] = [MARGIN.top + Math.max(labelRows * ROW_PX - 6, 0), height - MARGIN.bottom];
    this.taken = Array.from({ length: labelRows }, () => []);
    const [across, up] = [this.right - this.left, this.bottom - this.top];
    const scale = log ? (value) => Math.log10(Math.max(value, y[0] / 10)) : (value) => value;
    const [low, high] = y.map(scale);
    this.perPixel = (x[1] - x[0]) / across;
    this.x = (value) => this.left + (value - x[0]) / this.perPixel;
    this.y = (value) => this.bottom - Math.min(Math.max((scale(value) - low) / (high - low), -1), 2) * up;
    this.xAt = (pixel) => x[0] + (Math.min(Math.max(pixel, this.left), this.right) - this.left) * this.perPixel;
    this.yAt = (pixel) => y[0] + ((this.bottom - pixel) / up) * (y[1] - y[0]);
    this.shows = (value) => value >= x[0] && value <= x[1];

    this.svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, height, "aria-hidden": true });
    for (const [value, text] of yTicks(y, up / 28)) {
      const at = this.y(value);
      this.over("line", { class: "grid", x1: this.left, x2: this.right, y1: at, y2: at });
      this.over("text", { x: this.left - 6, y: at + 4, "text-anchor": "end" }, text);
    }
    for (const [value, text] of xTicks(x, across / 75)) {
      const at = this.x(value);
      this.over("line", { class: "grid", x1: at, x2: at, y1: this.bottom, y2: this.bottom + 4 });
      const anchor = at + (text.length * LETTER_PX) / 2 > width ? "end" : "middle";
      this.over("text", { x: anchor === "end" ? width : at, y: this.bottom + 16, "text-anchor": anchor }, text);
    }
    const box = { x: this.left, y: this.top, width: across, height: up + 1 };
    this.area = this.over("svg", { ...box, viewBox: Object.values(box).join(" ") }); // It clips.
  }

  over(tag, attributes, text) {
    return this.svg.appendChild(shape(tag, attributes, text));
  }

  add(tag, attributes, text) {
    return this.area.appendChild(shape(tag, attributes, text));
  }

  points(pairs) {
    return pairs.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
  }

  line(pairs, className) {
    if (pairs.length === 1) return this.dot(...pairs[0], className, 2);
    this.add("polyline", { class: `line ${className}`, points: this.points(pairs) });
  }

  between(lower, upper, className) {
    this.add("polygon", { class: `fill ${className}`, points: this.points([...lower, ...[...upper].reverse()]) });
  }

  dot(x, y, className, r = 3.5) {
    this.add("circle", { class: `dot ${className}`, cx: this.x(x), cy: this.y(y), r });
  }

  span(from, to, className, strength = 1) {
    const [x, width] = [this.x(from), Math.max(this.x(to) - this.x(from), 1)];
    const box = { x, width, y: this.top, height: this.bottom - this.top };
    this.add("rect", { class: `span ${className}`, "fill-opacity": strength, ...box });
  }

  // A bar along the top, which leaves the data's background clear.
  strip(from, to, className) {
    const [x, width] = [this.x(from), Math.max(this.x(to) - this.x(from), 1)];
    this.add("rect", { class: `strip ${className}`, x, width, y: this.top, height: 4 });
  }

  vertical(value, className) {
    const x = this.x(value);
    this.add("line", { class: `marker ${className}`, x1: x, x2: x, y1: this.top, y2: this.bottom });
  }

  horizontal(value, text, className) {
    const y = this.y(value);
    if (y < this.top) return;
    this.add("line", { class: `marker ${className}`, x1: this.left, x2: this.right, y1: y, y2: y });
    this.add("text", { class: `label ${className}`, x: this.left + 4, y: y < this.top + ROW_PX ? y + 12 : y - 4 }, text);
  }

  // Writes above the plot, in the lowest row that has room. Where none has, it writes nothing.
  label(value, text, className) {
    const half = (text.length * LETTER_PX) / 2 + 3;
    const x = Math.min(this.x(value), this.right + MARGIN.right - half);
    const row = this.taken.findIndex((spans) => spans.every(([from, to]) => x + half < from || x - half > to));
    if (row < 0 || !this.shows(value)) return;
    this.taken[row].push([x - half, x + half]);
    this.over("text", { class: `label ${className}`, x, y: this.top - 4 - row * ROW_PX, "text-anchor": "middle" }, text);
  }

  // Draws evenly spaced values. Where many share a pixel, their lowest and highest are kept.
  samples(values, step, className, scale = (value) => value) {
    const first = Math.max(Math.floor(this.xAt(this.left) / step), 0);
    const last = Math.min(Math.ceil(this.xAt(this.right) / step), values.length - 1);
    const stride = Math.max(Math.floor(this.perPixel / step), 1);
    const pairs = [];
    for (let start = first; start <= last; start += stride) {
      let [low, high] = [start, start];
      for (let index = start; index < start + stride && index <= last; index++) {
        if (values[index] < values[low]) low = index;
        if (values[index] > values[high]) high = index;
      }
      for (const index of new Set([Math.min(low, high), Math.max(low, high)])) pairs.push([index * step, scale(values[index])]);
    }
    this.line(pairs, className);
  }
}
