// The fleet's list, the choice of a sensor, and the polling that keeps both fresh.

import { showDetail } from "./detail.js";
import { badge, duration, element, words } from "./text.js";

const POLL_MS = 1500;
const PAGE_SIZE = 100;
const STATES = ["critical", "degrading", "sensor_fault", "no_data", "stopped", "learning", "healthy"];

const byId = (id) => document.getElementById(id);
const drawn = { list: null, detail: null };
const range = { recent: false, toggle: () => ((range.recent = !range.recent), refresh()) };
let fleet = null;
let rowsShown = PAGE_SIZE;
let latestRequest = 0;

const chosenName = () => new URLSearchParams(location.hash.slice(1)).get("sensor");
const shownName = () => chosenName() ?? fleet.sensors[0]?.sensor;

async function fetchText(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(10000) });
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

function row(sensor) {
  const notes = [
    sensor.condition && sensor.condition !== sensor.state && `was ${sensor.condition}`,
    sensor.fault && words(sensor.fault),
    sensor.unanswered && `${sensor.unanswered} new alert${sensor.unanswered > 1 ? "s" : ""}`,
  ];
  const link = element(
    "a",
    "",
    element("b", "", sensor.sensor),
    badge(sensor.state),
    element("span", "muted", notes.filter(Boolean).join(" · ")),
    element("span", "muted", sensor.median_s == null ? null : `${duration(sensor.median_s)} left`),
  );
  link.href = `#${new URLSearchParams({ sensor: sensor.sensor })}`;
  if (sensor.sensor === shownName()) link.setAttribute("aria-current", "true");
  return element("li", "", link);
}

function showList() {
  const wanted = words(byId("filter").value.toLowerCase());
  const all = [...fleet.sensors, ...fleet.waiting.map((sensor) => ({ sensor, state: "waiting" }))];
  const matching = all.filter((each) =>
    words(`${each.sensor} ${each.state} ${each.fault ?? ""}`.toLowerCase()).includes(wanted),
  );
  const shown = matching.slice(0, rowsShown);
  const key = JSON.stringify([shown, matching.length, shownName()]);
  if (key === drawn.list) return;
  drawn.list = key;
  const focused = document.activeElement.href;
  byId("fleet").replaceChildren(...shown.map(row));
  [...byId("fleet").querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  byId("more").hidden = shown.length === matching.length;
  byId("more").textContent = `Show more of ${matching.length}`;
}

function showHeader() {
  const { health, obstacle, sensors } = fleet;
  const counts = STATES.map((state) => [state, sensors.filter((each) => each.state === state).length]);
  const present = counts.filter(([, count]) => count);
  byId("agent").textContent = health.agent_id;
  byId("counts").replaceChildren(...present.map(([state, count]) => badge(state, `${count} ${words(state)}`)));
  const unanswered = sensors.reduce((sum, each) => sum + each.unanswered, 0);
  document.title = `${unanswered ? `(${unanswered}) ` : ""}${health.agent_id} · bearingwatch`;
  showProblems([obstacle, health.overloaded && "the agent is overloaded", ...health.problems]);
}

function showProblems(problems) {
  const lines = [...new Set(problems.filter(Boolean))];
  byId("problems").replaceChildren(...lines.map((line) => element("p", "", line)));
}

function showSensor(name, text) {
  const key = [name, text, range.recent, byId("detail").clientWidth].join();
  if (key === drawn.detail) return;
  drawn.detail = key;
  if (text) return showDetail(byId("detail"), JSON.parse(text), range);
  const back = Object.assign(element("a", "back", "‹ All sensors"), { href: "#" });
  const note = name ? `Nothing has come from ${name} yet.` : "Waiting for the first frame.";
  byId("detail").replaceChildren(back, element("p", "card empty", note));
}

async function refresh() {
  const request = ++latestRequest;
  document.body.classList.toggle("chosen", chosenName() !== null);
  try {
    fleet = JSON.parse(await fetchText("api/fleet"));
    const name = shownName();
    const query = new URLSearchParams({ name, ...(range.recent && { recent: 1 }) });
    const text = name ? await fetchText(`api/sensor?${query}`) : null;
    if (request !== latestRequest) return;
    document.body.classList.remove("stale");
    showHeader();
    showList();
    showSensor(name, text);
  } catch (error) {
    document.body.classList.add("stale");
    showProblems([`The agent does not answer, so what is shown is out of date. (${error.message})`]);
  }
}

async function poll() {
  if (!document.hidden || !fleet) await refresh();
  setTimeout(poll, POLL_MS);
}

byId("filter").oninput = () => fleet && showList();
byId("more").onclick = () => ((rowsShown += PAGE_SIZE), showList());
window.onhashchange = () => (window.scrollTo(0, 0), refresh());
poll();
