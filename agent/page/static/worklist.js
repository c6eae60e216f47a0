// The work list: what needs attention, the soonest first, laid out to be printed and ticked off.

import { address, choose, link } from "./api.js";
import { button, element, empty, muted, redraw, saveFile, table } from "./dom.js";
import * as rows from "./rows.js";
import { clock, date, moment, plural, seconds, words } from "./text.js";

const HEADINGS = ["Sensor", "Finding", "Life left", "Act by", "What to do", "Done by"];

export class WorkListView {
  constructor() {
    this.stop = element("input", { type: "date", onchange: () => choose({ stop: this.stop.value || "none" }) });
    [this.subject, this.showAll, this.lists] = [muted(), element("a", { class: "button", href: link({ view: "work" }) }, "Show all"), element("div", "stack")];
    const actions = element(
      "div",
      "actions",
      element("label", "field", muted("Next stop"), this.stop),
      this.showAll,
      button("Export CSV", () => saveFile(this.fileName, rows.asCsv(this.jobs))),
      button("Print", () => print(), { class: "primary" }),
    );
    this.root = element("div", "stack", element("div", "title", element("h1", "", "Work list"), this.subject, actions), this.lists);
  }

  update(plant) {
    const { q = "", stop: chosen } = address();
    const jobs = rows.sorted(plant.rows.filter((row) => row.is_job).filter(rows.matcher(q)), "act_by");
    const stop = chosen ?? jobs.map((row) => row.next_stop?.slice(0, 10)).filter(Boolean).sort()[0] ?? "";
    Object.assign(this, { jobs, fileName: `${plant.agent_id}-work-list.csv` });
    if (document.activeElement !== this.stop) this.stop.value = stop === "none" ? "" : stop;
    this.showAll.hidden = !q;
    this.subject.textContent = `${plant.agent_id} · ${plural(jobs.length, "item")}${q && ` matching “${q}”`} · ${clock(Date.now() / 1000)}`;
    redraw(this.lists, [jobs, stop], () => {
      const caveats = new Set(jobs.flatMap((row) => row.life_caveat?.split(/(?<=\.) /) ?? []));
      return [
        jobs.length ? groups(jobs, seconds(`${stop}T00:00`)).map(list) : element("section", "card", empty("Nothing needs attention.")),
        caveats.size > 0 && element("p", "muted", `On life left: ${[...caveats].join(" ")}`),
      ];
    });
  }
}

// With a stop in view, the jobs are parted by whether they can wait for it.
function groups(jobs, stopS) {
  if (Number.isNaN(stopS)) return [["", jobs]];
  const titles = [`Act before the stop on ${date(stopS)}`, "No date to act by: follow the advice", `Can wait for the stop on ${date(stopS)}, at the accepted risk`];
  const place = (row) => (row.severity === "critical" || seconds(row.act_by) < stopS ? 0 : row.act_by ? 2 : 1);
  return titles.map((title, at) => [title, jobs.filter((row) => place(row) === at)]).filter(([, found]) => found.length);
}

const list = ([title, jobs]) => element("section", "card flush", title && element("h2", "", title), table("work", HEADINGS, jobs.map(job)));

function job(row) {
  const findings = [row.fault && words(row.fault), ...(row.notices ?? []).map(words), row.zone > "B" && `zone ${row.zone}`];
  return [
    [rows.sensorLink(row, row.name), muted(rows.place(row)), muted(row.bearing && `bearing ${row.bearing}`)],
    [rows.stateBadges(row), element("p", "", findings.filter(Boolean).join(", ")), muted(rows.answerText(row))],
    [row.life_s ? rows.lifeText(row) : [], muted(row.at_next_stop)],
    row.act_by && element("b", "", element("span", "narrow", "Act by "), moment(row.act_by)),
    row.advice,
    "",
  ];
}
