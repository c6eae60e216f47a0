// A small line chart in SVG, drawn at the size at which it is shown.

import { number } from "./text.js";

const HEIGHT = 200;
const MARGIN = { left: 42, right: 10, top: 20, bottom: 34 };

function shape(tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return node;
}

function ticks([low, high], count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

function decades([low, high]) {
  const values = [];
  for (let power = Math.ceil(Math.log10(low)); 10 ** power <= high; power++) values.push(10 ** power);
  return values;
}

const widened = ([low, high]) => (high > low ? [low, high] : [low, low + 1]);

export class Chart {
  constructor({ width, title, x, y, xLabel, logarithmic = false }) {
    [x, y] = [widened(x), widened(y)];
    this.xLabel = xLabel;
    this.right = width - MARGIN.right;
    this.bottom = HEIGHT - MARGIN.bottom;
    const share = (value, [low, high]) => Math.min(Math.max((value - low) / (high - low), 0), 1);
    const scale = logarithmic ? (value) => Math.log10(Math.max(value, y[0])) : (value) => value;
    this.x = (value) => MARGIN.left + share(value, x) * (this.right - MARGIN.left);
    this.y = (value) => this.bottom - share(scale(value), y.map(scale)) * (this.bottom - MARGIN.top);
    this.svg = shape("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": title });

    for (const value of logarithmic ? decades(y) : ticks(y, 5)) {
      const at = this.y(value);
      this.add("line", { class: "grid", x1: MARGIN.left, x2: this.right, y1: at, y2: at });
      this.add("text", { x: MARGIN.left - 6, y: at + 4, "text-anchor": "end" }, number(value));
    }
    for (const value of ticks(x, Math.max(width / 70, 3))) {
      this.add("text", { x: this.x(value), y: this.bottom + 15, "text-anchor": "middle" }, value);
    }
    this.add("text", { x: this.right, y: HEIGHT - 2, "text-anchor": "end" }, xLabel);
  }

  add(tag, attributes, text) {
    return this.svg.appendChild(shape(tag, attributes, text));
  }

  path(points) {
    return points.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`).join(" ");
  }

  // Draws the data, and reads out the point under the pointer.
  trace(points) {
    this.add("polyline", { class: "trace", points: this.path(points) });
    const readout = this.add("text", { class: "readout", x: MARGIN.left, y: HEIGHT - 2 }, "");
    this.svg.addEventListener("pointermove", (event) => {
      const distance = ([x]) => Math.abs(this.x(x) - event.offsetX);
      const [x, y] = points.reduce((best, each) => (distance(each) < distance(best) ? each : best));
      readout.textContent = `${number(y)} at ${Number(x.toPrecision(4))}`;
    });
    this.svg.addEventListener("pointerleave", () => (readout.textContent = ""));
  }

  between(lower, upper) {
    this.add("polygon", { class: "shade", points: this.path([...lower, ...upper.toReversed()]) });
  }

  span(from, to, tone = "") {
    const [x, y] = [this.x(from), MARGIN.top];
    const width = Math.max(this.x(to) - x, 1);
    this.add("rect", { class: `shade ${tone}`, x, y, width, height: this.bottom - y });
  }

  vertical(value, label, tone = "", row = 0) {
    const x = this.x(value);
    this.add("line", { class: `marker ${tone}`, x1: x, x2: x, y1: MARGIN.top, y2: this.bottom });
    const place = { x: x + 3, y: MARGIN.top - 5 + 15 * row };
    if (label) this.add("text", { class: `label ${tone}`, ...place }, label);
  }

  horizontal(value, label, tone) {
    const y = this.y(value);
    this.add("line", { class: `marker ${tone}`, x1: MARGIN.left, x2: this.right, y1: y, y2: y });
    this.add("text", { class: `label ${tone}`, x: MARGIN.left + 4, y: y - 5 }, label);
  }
}
