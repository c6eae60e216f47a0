// One sensor: its facts, its alerts and its four charts.

import { Chart } from "./charts.js";
import { badge, clock, duration, element, number, timeUnit, words } from "./text.js";

const SHADED_STATES = ["degrading", "critical", "stopped", "sensor_fault"];
const KL_FLOOR = 0.1;
const MARKED_HARMONICS = 5;

export function showDetail(target, view, range) {
  const { status } = view;
  const back = element("a", "back", "‹ All sensors");
  back.href = "#";
  const toggle = element("button", "", range.recent ? "Show whole run" : "Show latest");
  toggle.onclick = range.toggle;
  const figures = [
    [figure("Vibration", "g RMS, loudest channel", toggle), levelChart],
    [figure("Remaining life", "chance of still running"), survivalChart],
    [figure("Divergence from normal", "KL, highest indicator"), klChart],
    [figure("Envelope spectrum", view.spectrum && `g, channel ${view.spectrum.channel}`), spectrumChart],
  ];
  const charts = element("div", "charts", ...figures.map(([card]) => card));
  const scrolled = window.scrollY;
  target.replaceChildren(back, summary(status), ...status.alerts.map(standing), charts, log(view.alerts));
  for (const [card, draw] of figures) {
    const drawn = draw(view, Math.max(card.firstChild.clientWidth, 240));
    card.append(typeof drawn === "string" ? element("p", "empty", drawn) : drawn.svg);
  }
  window.scrollTo(0, scrolled);
}

function figure(title, note, control) {
  const caption = [element("h3", "", title), element("span", "muted", note), control];
  return element("figure", "card", element("figcaption", "", ...caption));
}

function summary(status) {
  const { evidence, rul } = status;
  const hidden = status.state === status.condition ? null : badge(status.condition);
  const when = element("span", "muted", `frame ${status.frame} · ${clock(status.time)}`);
  const facts = [
    [rul?.target === "onset" ? "Time to symptoms" : "Life left", ...life(status)],
    ["Fault", status.fault ? words(status.fault) : "none named", evidence && proof(evidence)],
    ["Running time", duration(status.age_s), status.shaft_rpm && `at ${Math.round(status.shaft_rpm)} rpm`],
    [
      "Velocity",
      status.velocity_mm_s === null ? "–" : `${number(status.velocity_mm_s)} mm/s`,
      status.iso_zone && `ISO 20816 zone ${status.iso_zone}`,
    ],
  ].map(([name, value, note]) => {
    const details = element("dd", "", element("b", "", value), element("span", "muted", note || null));
    return element("div", "", element("dt", "", name), details);
  });
  return element(
    "section",
    "card",
    element("div", "title", element("h2", "", status.sensor), badge(status.state), hidden, when),
    element("dl", "", ...facts),
    ...status.warnings.map((warning) => element("p", "muted", `Note: ${warning}`)),
  );
}

function life({ rul, condition }) {
  if (!rul) return ["–", null];
  if (rul.median_s === null) return [`over ${duration(rul.times_s.at(-1))}`, null];
  const upper = rul.p90_s === null ? "or more" : `to ${duration(rul.p90_s)}`;
  const doubt = rul.basis === "l10" ? ", from the L10 rating" : rul.calibrated ? "" : ", not calibrated";
  const outside = rul.outside_training.map(words).join(", ");
  const calm = condition === "learning" || condition === "healthy" ? "; no symptoms yet" : "";
  const notes = `80%: ${duration(rul.p10_s)} ${upper}${doubt}${calm}`;
  return [duration(rul.median_s), outside ? `${notes}; outside training: ${outside}` : notes];
}

function proof(evidence) {
  const height = Math.max(...evidence.harmonics.map((line) => line.height_db));
  return `${evidence.found_hz.toFixed(1)} Hz, ${Math.round(height)} dB above the floor`;
}

function standing(alert) {
  const handling = alert.shelved_until
    ? `shelved until ${clock(alert.shelved_until)}`
    : alert.acknowledged ? "acknowledged" : "not acknowledged";
  const note = element("p", "muted", `Since ${clock(alert.since)} · ${handling}`);
  return element("section", `card standing ${alert.severity}`, element("p", "", alert.text), note);
}

function log(alerts) {
  const rows = alerts.map((alert) => {
    const tone = alert.event === "cleared" ? "cleared" : alert.severity;
    const when = element("time", "", ` ${clock(alert.time)}${alert.by ? ` by ${alert.by}` : ""}`);
    return element("li", "", badge(tone, alert.event), when, element("p", "", alert.text));
  });
  const list = rows.length ? element("ol", "log", ...rows) : element("p", "muted", "None so far.");
  return element("section", "card", element("h3", "", "Alerts"), list);
}

// Rows of the trend are [frame, age_s, state, level_g, kl, threshold].
function trendChart(trend, column, options) {
  const [size, unit] = timeUnit(trend.at(-1)[1]);
  const x = [trend[0][1] / size, trend.at(-1)[1] / size];
  const chart = new Chart({ x, xLabel: `running time, ${unit}`, ...options });
  let start = 0;
  trend.forEach(([, age, state], index) => {
    if (state === trend[index + 1]?.[2]) return;
    const end = trend[index + 1]?.[1] ?? age;
    if (SHADED_STATES.includes(state)) chart.span(trend[start][1] / size, end / size, state);
    start = index + 1;
  });
  chart.trace(trend.filter((row) => row[column] !== null).map((row) => [row[1] / size, row[column]]));
  return chart;
}

function levelChart({ trend }, width) {
  if (trend.length < 2) return "The trend begins with the second frame.";
  const y = [0, 1.1 * Math.max(...trend.map((row) => row[3]))];
  return trendChart(trend, 3, { width, y, title: "Vibration over running time" });
}

function klChart({ trend }, width) {
  const judged = trend.filter((row) => row[4] !== null);
  if (judged.length < 2) return "Nothing has been compared yet.";
  const threshold = judged.at(-1)[5];
  const y = [KL_FLOOR, 2 * Math.max(4 * threshold, ...judged.map((row) => row[4]))];
  const chart = trendChart(trend, 4, { width, y, logarithmic: true, title: "KL and its threshold" });
  chart.horizontal(threshold, "threshold", "critical");
  return chart;
}

function spectrumChart({ spectrum, status }, width) {
  if (!spectrum?.amplitude_g.length) return "No waveform yet.";
  const points = spectrum.amplitude_g.map((g, index) => [spectrum.first_hz + index * spectrum.step_hz, g]);
  const top = Math.min(points.at(-1)[0], 3.6 * Math.max(...Object.values(spectrum.faults_hz)));
  const shown = points.filter(([hz]) => hz <= top);
  const y = [0, 1.25 * Math.max(...shown.map(([, g]) => g))];
  const chart = new Chart({ width, x: [0, top], y, xLabel: "Hz", title: "Envelope spectrum" });
  const faults = Object.entries(spectrum.faults_hz).sort((a, b) => a[1] - b[1]);
  faults.forEach(([fault, hz], place) => {
    const isNamed = fault === status.fault;
    for (let order = 1; order <= (isNamed ? MARKED_HARMONICS : 1) && order * hz <= top; order++) {
      const label = order === 1 ? fault.replace("_race", "") : null;
      chart.vertical(order * hz, label, isNamed ? "critical" : "faint", place % (width < 400 ? 3 : 2));
    }
  });
  chart.trace(shown);
  return chart;
}

function survivalChart({ status: { rul } }, width) {
  if (!rul) return "No estimate. It takes a model, or the bearing's load and rating.";
  const end = rul.times_s.find((time) => time >= 1.2 * (rul.p90_s ?? Infinity)) ?? rul.times_s.at(-1);
  const [size, unit] = timeUnit(end);
  const xLabel = `running time from now, ${unit}`;
  const chart = new Chart({ width, x: [0, end / size], y: [0, 1], xLabel, title: "Survival curve" });
  const points = (values) =>
    values.map((value, index) => [rul.times_s[index] / size, value]).filter(([x]) => x <= end / size);
  if (rul.p10_s !== null) chart.span(rul.p10_s / size, (rul.p90_s ?? end) / size, "learning");
  if (rul.survival_low) chart.between(points(rul.survival_low), points(rul.survival_high));
  if (rul.median_s !== null) chart.vertical(rul.median_s / size, "median, 80% range shaded", "learning");
  chart.trace(points(rul.survival));
  return chart;
}
