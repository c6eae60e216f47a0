// The overview tab: the level, the envelope spectrum, the life left, and what happened last.

import { link, remembered } from "./api.js";
import { Chart, legend } from "./charts.js";
import { card, element, muted, redraw } from "./dom.js";
import { eventList } from "./log.js";
import { spectrumScene, usualTopHz } from "./signalscene.js";
import { median, Trace } from "./spectrum.js";
import { duration, moment, timeUnit } from "./text.js";
import { limitsFor } from "./trends.js";
import { decodeTrend, marksOf, padded, trendScene } from "./trendscene.js";

const HEIGHT = 210;
const EVENTS_SHOWN = 4;
const NOISE_HEADROOM = 12; // So that a spectrum with no lines looks as quiet as it is.

export class OverviewTab {
  constructor() {
    [this.askTrend, this.askSignal] = [remembered("trend"), remembered("signal")];
    this.panels = Object.fromEntries(
      ["level", "envelope", "life", "velocity_mm_s"].map((key) => {
        const [chart, caption] = [new Chart(`Overview of ${key.split("_")[0]}`, HEIGHT), element("div", "caption")];
        return [key, { chart, caption, root: element("section", "card", caption, chart.root) }];
      }),
    );
    [this.grid, this.events] = [element("div", "pairs"), element("div", "")];
    this.root = element("div", "stack", this.grid, this.events);
  }

  async update(detail, isLatest) {
    const { status, row, channel } = detail;
    const [asked, version] = [{ name: row.sensor, channel }, [status.run_id, status.frame]];
    const [view, signal] = await Promise.all([this.askTrend(asked, version), this.askSignal({ ...asked, compare: "healthy" }, version)]);
    if (!isLatest() || !view) return;
    const trend = decodeTrend(view);
    const { level, velocity_mm_s: velocity } = trend.curves;
    const keys = [(level || !velocity) && "level", signal && "envelope", row.life_s && "life", velocity && "velocity_mm_s"].filter(Boolean);
    redraw(this.grid, keys, () => keys.map((key) => this.panels[key].root));
    const more = (tab, text) => element("a", { class: "more", href: link({ sensor: row.sensor, tab }) }, `${text} ›`);
    const show = (key, title, note, scene, opens, keyItems = []) => {
      const { caption, chart } = this.panels[key];
      redraw(caption, [note, keyItems], () => [element("h2", "", title), muted(note), legend(...keyItems), opens && more(...opens)]);
      chart.show(scene);
    };

    const options = { x: padded(trend.span_s), marks: marksOf(detail, status.run_id) };
    for (const [key, title] of [["level", "Level"], ["velocity_mm_s", "Velocity"]]) {
      const curve = trend.curves[key];
      const scene = trendScene([trend], key, { ...options, limits: limitsFor(key, detail) });
      const note = curve ? `${curve.unit}, channel ${trend.channel}` : "";
      show(key, title, note, trend.times.length ? scene : "The trend begins with the first frame.", ["trends", "Trends"], [curve?.normal && ["normal", "normal"], trend.stopped.some(Boolean) && ["stopped", "stopped"]]);
    }
    if (signal) {
      const keyItems = [["line series-0", moment(signal.shown.label.time_s)], signal.compared && ["line compared", "healthy"]];
      show("envelope", "Envelope spectrum", `${signal.unit} against Hz`, envelopeScene(signal, detail), ["signal", "Signal"], keyItems);
    }
    if (row.life_s) {
      const scene = survivalScene(status.rul);
      show("life", "Life left", `chance of still running, against running time in ${scene.unit}`, scene);
    }
    const events = detail.events.slice(0, EVENTS_SHOWN);
    redraw(this.events, events, () => events.length > 0 && card("Latest events", more("log", "Log"), eventList(events)));
  }
}

function envelopeScene(signal, { fault_lines: faultLines }) {
  const [shown, compared] = [new Trace(signal.shown), signal.compared && new Trace(signal.compared)];
  const x = [0, usualTopHz("envelope", shown, faultLines)];
  const lowestTop = NOISE_HEADROOM * median(shown.values.subarray(0, x[1] / shown.step));
  return spectrumScene({ shown, compared, unit: signal.unit, x, faultLines, cursor: [], lowestTop });
}

function survivalScene(rul) {
  const end = rul.times_s.find((time) => time >= 1.1 * (rul.p90_s ?? Infinity)) ?? rul.times_s.at(-1);
  const [size, unit] = timeUnit(end);
  const pairs = (values) => values.map((value, index) => [rul.times_s[index] / size, 100 * value]);
  const curve = pairs(rul.survival);
  return {
    unit,
    x: [0, end / size],
    y: [0, 102],
    yTicks: () => [0, 25, 50, 75, 100].map((value) => [value, `${value}%`]),
    labelRows: 1,
    paint(pen) {
      if (rul.p10_s !== null) pen.span(rul.p10_s / size, (rul.p90_s ?? end) / size, "learning");
      if (rul.survival_low) pen.between(pairs(rul.survival_low), pairs(rul.survival_high), "series-0");
      if (rul.median_s !== null) {
        pen.vertical(rul.median_s / size, "learning");
        pen.label(rul.median_s / size, "median", "learning");
      }
      if (rul.p10_s !== null) pen.label((rul.p10_s + (rul.p90_s ?? end)) / 2 / size, "80% range", "learning");
      pen.line(curve, "series-0");
    },
    probe(at) {
      const [x, y] = curve.reduce((best, each) => (Math.abs(each[0] - at) < Math.abs(best[0] - at) ? each : best));
      return { x, y, text: `${Math.round(y)}% chance of lasting ${duration(x * size)} more` };
    },
    step: (at, count) => (count > 0 ? curve.find(([x]) => x > at) : curve.findLast(([x]) => x < at))?.[0] ?? at,
  };
}
