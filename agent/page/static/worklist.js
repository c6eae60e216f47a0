// The work list: what needs attention, the soonest first, laid out to be printed and ticked off.

import { address, link } from "./api.js";
import { button, element, empty, muted, redraw, saveFile, table } from "./dom.js";
import * as rows from "./rows.js";
import { clock, moment, plural, words } from "./text.js";

const HEADINGS = ["Sensor", "Finding", "Life left", "Act by", "What to do", "Done by"];

export class WorkListView {
  root = element("div", "stack");

  update(plant) {
    const { q = "" } = address();
    const wanted = plant.rows.filter((row) => row.is_job).filter(rows.matcher(q));
    const jobs = rows.sorted(wanted, "act_by");
    const now = clock(Date.now() / 1000);
    redraw(this.root, [jobs, q, now], () => {
      const caveats = [...new Set(jobs.flatMap((row) => row.life_caveat?.match(/[^.]+\./g) ?? []).map((each) => each.trim()))];
      return [
        element(
          "div",
          "title",
          element("h1", "", "Work list"),
          muted(`${plant.agent_id} · ${plural(jobs.length, "item")}${q && ` matching “${q}”`} · ${now}`),
          element(
            "div",
            "actions",
            q && element("a", { class: "button", href: link({ view: "work" }) }, "Show all"),
            button("Export CSV", () => saveFile(`${plant.agent_id}-work-list.csv`, rows.asCsv(jobs))),
            button("Print", () => print(), { class: "primary" }),
          ),
        ),
        element("section", "card flush", jobs.length ? table("work", HEADINGS, jobs.map(job)) : empty("Nothing needs attention.")),
        caveats.length > 0 && element("p", "muted", `On life left: ${caveats.join(" ")}`),
      ];
    });
  }
}

function job(row) {
  const findings = [row.fault && words(row.fault), ...(row.notices ?? []).map(words), row.zone > "B" && `zone ${row.zone}`];
  return [
    [rows.sensorLink(row, row.name), muted(rows.place(row))],
    [rows.stateBadges(row), element("p", "", findings.filter(Boolean).join(", ")), muted(rows.answerText(row))],
    [row.life_s ? rows.lifeText(row) : [], muted(row.at_next_stop)],
    row.act_by && element("b", "", element("span", "narrow", "Act by "), moment(row.act_by)),
    row.advice,
    "",
  ];
}
