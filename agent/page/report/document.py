"""The report's layout: the finding first, then the charts that bear it out, then the log."""

from collections.abc import Iterator, Sequence
from importlib.resources import files

from agent import __version__
from agent.messages import ALARMS, StandingAlert, Status
from agent.page import facts, plant, signals, triage
from agent.page.report import figures
from agent.page.report.markup import Markup, tag
from agent.page.report.plot import when
from agent.prognosis.wording import shown_life
from agent.settings.schema import SensorSettings
from agent.storage.series import HIGH, SERIES, Series

EVENTS_SHOWN = 40
NOTABLE_CHANGE = 1.05  # A speed or load that varies less gets no chart.

_SIGNATURES = {"outer_race": "bpfo", "inner_race": "bpfi", "ball": "bsf"}
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy"'
    " content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_STYLE = """
body { max-width: 1020px; margin: auto; padding: 20px 14px; }
svg { display: block; width: 100%; }
.card:has(> svg, > table) { break-inside: avoid; }
"""


def render_report(
    sensor: SensorSettings,
    status: Status,
    series: Series,
    gallery: signals.Gallery,
    events: Sequence[facts.Event],
    source: str,
) -> str:
    """Return the report on the bearing that `status` is about.

    `events` has the newest first. `source` names the gateway or the recording.
    """
    row = plant.row_of(status.sensor, sensor, status)
    channel = facts.telling_channel(status)
    static = files("agent.page") / "static"
    style = "".join((static / name).read_text("utf-8") for name in ("style.css", "charts.css"))
    states = dict.fromkeys([*({status.condition} & set(ALARMS)), status.state])
    about = [
        *(row.area, row.machine, row.bearing and f"bearing {row.bearing}"),
        *(f"sensor {status.sensor}", channel and f"channel {channel}", source),
    ]
    body = tag(
        "body",
        "stack",
        tag(
            "header",
            "",
            tag("p", "muted", f"Bearing report, as of {when(facts.epoch_s(status.time))}"),
            tag("div", "title", tag("h1", "", row.name), *map(_badge, states)),
            tag("p", "muted", " · ".join(filter(None, about))),
        ),
        _summary(status),
        *(_standing(alert, status) for alert in status.alerts),
        tag("div", "pairs", *_trends(sensor, status, series, channel, events)),
        *_signals(sensor, status, gallery, channel),
        _frequencies(sensor, status),
        _log(events),
        tag("p", "muted", f"Made by bearingwatch {__version__}. Dates are in UTC."),
    )
    title = tag("title", "", f"{row.name}: bearing report")
    head = tag("head", "", _HEAD, title, tag("style", "", Markup(style + _STYLE)))
    return f"<!doctype html>\n{tag('html', '', head, body, lang='en')}\n"


def _badge(tone: str, text: str | None = None) -> Markup:
    return tag("span", f"badge {tone}", text or tone.replace("_", " "))


def _summary(status: Status) -> Markup:
    life = shown_life(status)
    items = [
        tag("div", "", tag("dt", "", each.name), tag("dd", "", value, note))
        for each in [facts.life_fact(status), *facts.facts(status)]
        for value, note in [(tag("b", "", each.value), tag("span", "muted", each.note))]
    ]
    plan = tag("p", "remark", life.plan, " ", tag("span", "muted", life.caveat))
    remarks = [
        plan if life.plan or life.caveat else None,
        *(tag("p", "remark", _badge("notice", e.kind), " ", e.text) for e in status.notices),
        *(tag("p", "remark muted", f"Note: {each}") for each in status.warnings),
    ]
    return tag("section", "card", tag("dl", "facts", *items), *remarks)


def _standing(alert: StandingAlert, status: Status) -> Markup:
    answer = triage.answer_text(alert, lambda time: when(facts.epoch_s(time)))
    return tag(
        "section",
        f"card edged {alert.severity}",
        tag("p", "", facts.finding(alert, status)),
        alert.advice and tag("p", "advice", tag("b", "", "What to do: "), alert.advice),
        tag("p", "muted", f"Since {when(facts.epoch_s(alert.since))} · {answer}"),
    )


def _trends(
    sensor: SensorSettings,
    status: Status,
    series: Series,
    channel: str | None,
    events: Sequence[facts.Event],
) -> Iterator[Markup | None]:
    if len(series):
        channel = channel if channel in series.channels else series.channels[0]
        keys = [
            "level",
            "velocity_mm_s",
            f"{_SIGNATURES.get(status.fault or '', 'family')}_signature",
        ]
        for key in ("shaft_rpm", "load"):
            values = series.values[:, HIGH, 0, SERIES.index(key)]
            running = values[values > 0]
            keys += [key] * bool(len(running) and running.max() > NOTABLE_CHANGE * running.min())
        for key in keys:
            limits = facts.velocity_limits(sensor) if key == "velocity_mm_s" else {}
            yield figures.trend(series, channel or "", key, events, limits)
    if rul := triage.countdown(status):
        yield figures.survival(rul)


def _signals(
    sensor: SensorSettings, status: Status, gallery: signals.Gallery, channel: str | None
) -> list[Markup | None]:
    if not gallery.labels:
        return [tag("p", "muted", "There is no waveform of this bearing, and so no spectrum.")]
    shown, lines = gallery.load(), facts.fault_lines(sensor, status)
    label, channel = gallery.healthy(shown.label), signals.channel_of(shown, channel)
    healthy = gallery.load(label.frame) if label else None
    return [
        figures.spectrum(shown, healthy, channel, "envelope", lines),
        figures.spectrum(shown, healthy, channel, "velocity", lines),
        figures.waveform(shown, channel),
        figures.waterfall(gallery, shown, channel, lines),
    ]


def _frequencies(sensor: SensorSettings, status: Status) -> Markup | None:
    shaft_rpm = status.shaft_rpm or sensor.nominal_rpm
    if not sensor.bearings or not shaft_rpm:
        return None
    lines = facts.fault_lines(sensor, status)
    rows = [
        ["Orders", *(f"{'≈' * bool(line.span)}{line.order:.3f}" for line in lines)],
        [f"Hz at {shaft_rpm:.0f} rpm", *(f"{line.order * shaft_rpm / 60:.1f}" for line in lines)],
    ]
    names = ", ".join(
        each.name + " (geometry estimated, not a maker's figures)" * each.estimated
        for each in sensor.bearings
    )
    headings = (tag("th", "", text) for text in ["", *(line.label for line in lines)])
    table = tag(
        "table",
        "plain",
        tag("thead", "", tag("tr", "", *headings)),
        tag("tbody", "", *(tag("tr", "", *(tag("td", "", e) for e in row)) for row in rows)),
    )
    caption = tag("div", "caption", tag("h2", "", "Fault frequencies"), tag("span", "muted", names))
    return tag("section", "card", caption, table)


def _log(events: Sequence[facts.Event]) -> Markup | None:
    items = [
        tag(
            "li",
            "",
            tag("time", "muted", when(each.time_s)),
            tag("div", "", _badge(each.tone, each.what)),
            tag(
                "div", "", tag("p", "", each.text), each.who and tag("p", "muted", f"by {each.who}")
            ),
        )
        for each in events[:EVENTS_SHOWN]
    ]
    title = "Alerts, answers and notes" + f", the last {EVENTS_SHOWN}" * (
        len(events) > EVENTS_SHOWN
    )
    return tag("section", "card", tag("h2", "", title), tag("ol", "log", *items)) if items else None
