// A chart that fits its box, reads out values and zooms, by pointer, touch and keyboard.
//
// A scene gives the Pen's axes, and:
//   paint(pen)              draws the data
//   probe(x, reach, y)      returns the { x, y, text } to read out near a place, or nothing
//   step(x, count)          returns the x that is `count` data points away
//   whole, narrowest        bound the zoom
//   hasRows                 lets the up and down arrows move the readout's y by one
//   hint                    is shown while nothing is read out

import { button, element, empty } from "./dom.js";
import { Pen, shape } from "./pen.js";

const DRAG_PX = 6;
const REACH_PX = 6;
const KEYS = "Arrows read values, and Enter picks one. Plus and minus zoom, Shift with an arrow pans, and 0 resets.";

export class Chart {
  // `onZoom` gets a range, or null to reset. `onRead` gets whatever a person reads out here, and
  // `onPick` what is read out at a click or Enter.
  constructor(label, height, { onZoom, onRead, onPick } = {}) {
    Object.assign(this, { height, onZoom, onRead, onPick });
    this.readout = element("p", "readout");
    this.box = element("div", { class: "plot", tabindex: 0, role: "application", "aria-label": label, "aria-description": KEYS });
    this.root = element("div", "chart", this.box, this.readout);
    this.box.addEventListener("pointerdown", (event) => this.press(event));
    this.box.addEventListener("pointermove", (event) => this.move(event));
    this.box.addEventListener("pointerup", (event) => this.release(event));
    this.box.addEventListener("pointercancel", () => this.endDrag());
    this.box.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.read(null));
    this.box.addEventListener("dblclick", () => this.onZoom?.(null));
    this.box.addEventListener("keydown", (event) => this.key(event));
    this.box.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    new ResizeObserver(() => this.box.clientWidth !== this.width && this.draw()).observe(this.box);
  }

  // A text in place of a scene says why there is nothing to draw.
  show(scene) {
    this.scene = scene;
    this.draw();
  }

  draw() {
    this.width = this.box.clientWidth;
    if (!this.scene || !this.width) return;
    if (typeof this.scene === "string") {
      this.pen = null;
      this.box.replaceChildren(empty(this.scene));
    } else {
      this.pen = new Pen(this.width, this.height, this.scene);
      this.scene.paint(this.pen);
      this.overlay = this.pen.add("g", {});
      this.box.replaceChildren(this.pen.svg);
    }
    this.follow(this.found);
  }

  // Reads out at the place that was read in another chart, or in this one before it was redrawn.
  follow(found) {
    this.mark(this.pen?.shows(found?.x) ? this.scene.probe?.(found.x, 0, found.y) : null);
  }

  read(found) {
    this.mark(found);
    this.onRead?.(found);
  }

  mark(found) {
    this.found = found;
    this.readout.textContent = found?.text ?? this.scene?.hint ?? "";
    this.readout.classList.toggle("muted", !found);
    if (!this.pen) return;
    const { top, bottom } = this.pen;
    const x = found && this.pen.x(found.x);
    const marks = found ? [shape("line", { class: "crosshair", x1: x, x2: x, y1: top, y2: bottom })] : [];
    if (Number.isFinite(found?.y)) marks.push(shape("circle", { class: "crosshair", cx: x, cy: this.pen.y(found.y), r: 3.5 }));
    this.overlay.replaceChildren(...marks);
  }

  place(event) {
    const { left, top } = this.box.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  probeAt([x, y]) {
    this.readout.ariaLive = "off";
    this.read(this.scene.probe?.(this.pen.xAt(x), REACH_PX * this.pen.perPixel, this.pen.yAt(y)));
  }

  press(event) {
    if (!this.pen || event.button) return;
    this.dragFrom = this.place(event)[0];
    this.box.setPointerCapture(event.pointerId);
  }

  move(event) {
    if (!this.pen) return;
    const [x, y] = this.place(event);
    this.probeAt([x, y]);
    if (this.onZoom && Math.abs(x - this.dragFrom) > DRAG_PX) {
      const box = { x: Math.min(x, this.dragFrom), width: Math.abs(x - this.dragFrom), y: 0, height: this.height };
      this.overlay.append(shape("rect", { class: "selection", ...box }));
    }
  }

  release(event) {
    const [from, [x, y]] = [this.dragFrom, this.place(event)];
    this.endDrag();
    if (!this.pen || from === undefined) return;
    if (this.onZoom && Math.abs(x - from) > DRAG_PX) return this.zoomTo([from, x].map(this.pen.xAt).sort((a, b) => a - b));
    this.probeAt([x, y]);
    if (this.found) this.onPick?.(this.found);
  }

  endDrag() {
    this.dragFrom = undefined;
    this.read(null);
  }

  // The plain wheel is left to scroll the page. A touchpad's pinch comes with the control key.
  wheel(event) {
    if (!this.pen || !this.onZoom || !event.ctrlKey) return;
    event.preventDefault();
    this.zoomBy(Math.exp(Math.sign(event.deltaY) * 0.2), this.pen.xAt(this.place(event)[0]));
  }

  key(event) {
    if (!this.pen || event.ctrlKey || event.metaKey || event.altKey) return;
    const [low, high] = this.scene.x;
    const direction = { ArrowLeft: -1, ArrowRight: 1, PageUp: -1, PageDown: 1 }[event.key];
    const from = this.found?.x ?? (low + high) / 2;
    const readAt = (x, reach = 0, y = this.found?.y) => {
      this.readout.ariaLive = "polite";
      this.read(this.scene.probe?.(Math.min(Math.max(x, low), high), reach, y));
    };
    const rise = this.scene.hasRows && { ArrowUp: 1, ArrowDown: -1 }[event.key];
    const leap = (high - low) / 20;
    if (direction && event.shiftKey) this.panBy(direction / 4);
    else if (rise) readAt(from, 0, this.found ? this.found.y + rise : undefined);
    else if (event.key.startsWith("Page")) readAt(from + direction * leap, leap / 2);
    else if (direction) readAt(this.scene.step?.(from, direction) ?? from + (direction * leap) / 5);
    else if (event.key === "Home" || event.key === "End") readAt(event.key === "Home" ? low : high);
    else if (["+", "=", "-"].includes(event.key)) this.zoomBy(event.key === "-" ? 2 : 1 / 2, from);
    else if (event.key === "0") this.onZoom?.(null);
    else if (event.key === "Enter" && this.found) this.onPick?.(this.found);
    else return;
    event.preventDefault();
  }

  zoomTo([low, high]) {
    const { whole, narrowest = 0 } = this.scene;
    if (!whole) return;
    const width = Math.min(Math.max(high - low, narrowest), whole[1] - whole[0]);
    const start = Math.min(Math.max((low + high - width) / 2, whole[0]), whole[1] - width);
    this.onZoom?.([start, start + width]);
  }

  zoomBy(factor, centre = this.scene.anchor) {
    if (!this.pen) return;
    const [low, high] = this.scene.x;
    if (!this.pen.shows(centre)) centre = (low + high) / 2;
    this.zoomTo([low, high].map((edge) => centre + (edge - centre) * factor));
  }

  panBy(share) {
    if (this.pen) this.zoomTo(this.scene.x.map((edge) => edge + share * (this.scene.x[1] - this.scene.x[0])));
  }
}

// Buttons for whoever has neither a mouse nor a keyboard. `chart` returns the one to zoom.
export function zoomButtons(chart) {
  const actions = [
    ["‹", "Pan left", () => chart()?.panBy(-1 / 2)],
    ["−", "Zoom out", () => chart()?.zoomBy(2)],
    ["+", "Zoom in", () => chart()?.zoomBy(1 / 2)],
    ["›", "Pan right", () => chart()?.panBy(1 / 2)],
    ["Reset", "Reset zoom", () => chart()?.onZoom(null)],
  ];
  const buttons = actions.map(([text, title, act]) => button(text, act, { title, "aria-label": title }));
  return element("div", { class: "segments zoom", role: "group", "aria-label": "Zoom" }, buttons);
}

export const legend = (...items) =>
  element("p", "legend muted", items.filter(Boolean).map(([className, text]) => element("span", "", element("i", className), text)));
