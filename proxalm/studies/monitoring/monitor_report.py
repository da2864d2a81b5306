"""The report of `study monitor`."""

from typing import Any

import numpy as np

from proxalm.arrays import Array
from proxalm.reporting import document as d
from proxalm.studies.common import blocks as b
from proxalm.studies.common.history import RISKS
from proxalm.studies.monitoring.monitor import WHOLE, Monitoring

_READING = (
    "A steady climb is one lasting shift, and a plateau is not a return to normal. "
    "The height above the dashed threshold says nothing of today's level."
)
_SIMPLE = {
    "shewhart": "Shewhart",
    "geometric": "Geometric average",
    "finite": "Finite average",
    "derivative": "Filtered derivative",
}
_RATIO: dict[str, tuple[str, b.Show]] = {"Low": ("lower", b.percent(0)), "High": ("upper", b.percent(0))}


def document(s: Monitoring) -> d.Document:
    x, whole, noun = b.days(s.periods, "period_end"), s.segments[0], RISKS[s.risk]
    lead = "No alarm."
    if s.alarms:
        first = min(
            s.alarms, key=lambda a: (a["until"] != max(x["until"] for x in s.alarms), a["segment"] != WHOLE, a["date"])
        )
        where = "" if first["segment"] == WHOLE else f" in {first['segment']}"
        lead = f"Alarm on {first['date']}: a {first['direction']} in {noun}{where}, from about {first['onset']}."
    lag = f" Periods that end in the last {s.reporting_lag} days are left out of the totals." * bool(s.reporting_lag)
    amounts = f" By amount, over all periods, the ratio is {s.ratio_by_amount:.0%}." if s.ratio_by_amount else ""
    columns: dict[str, tuple[str, b.Show]] = {"Segment": ("segment", str), "Actual": ("events", b.number())}
    columns |= {"Expected": ("expected", b.number(1)), "Ratio": ("ratio", b.percent(0)), **_RATIO}
    findings: list[d.Block] = [
        d.Text(f"{lead} There were {whole['events']:,.0f} {noun} for {whole['expected']:,.0f} expected.", "lead"),
        d.Text(f"They are held against {s.reference}.{lag}{amounts}"),
        d.Plots("", [_cusum(chart, x) for chart in s.charts[:2]], _READING),
        *([_alarms(s)] if s.alarms else []),
        b.grid("Actual against expected", s.segments, columns, "Low and high bound the exact 95% interval."),
        *b.priced(s.prices, "An alarm opens a review: it changes no assumption."),
    ]
    counts = [
        b.series("line", x, s.periods, "expected", "Expected"),
        b.series("points", x, s.periods, "events", "Actual"),
    ]
    fit = (
        ""
        if s.fit_p_value is None
        else f"That the waits between events follow the reference: p-value {b.chance(s.fit_p_value).text}."
    )
    simple = [
        d.Plot(
            _SIMPLE[c["chart"]],
            b.date_axis(x),
            b.plain_axis(""),
            _against(x, c["path"], c["limit"], -c["limit"]),
            b.SMALL,
        )
        for c in s.simple_charts
    ]
    return b.document(
        f"Monitoring of {noun}",
        s,
        findings,
        segments=[d.Plots("", [_cusum(chart, x) for chart in s.charts[2:]])] if s.charts[2:] else [],
        checks=[
            d.Plot(f"{noun.capitalize()} by period", b.date_axis(x), b.plain_axis(""), counts, (6.8, 2.6), fit),
            _thresholds(s),
            _robustness(s),
            d.Plots("Simpler charts", simple, "They have fixed limits, and no stated rate of false alarms."),
            *_model(s),
        ],
    )


def _against(x: Array, path: list[float], *limits: float) -> list[d.Series]:
    return [d.Series("line", x, np.array(path)), *(d.Series("dashed", x[[0, -1]], np.full(2, at)) for at in limits)]


def _cusum(chart: dict[str, Any], x: Array) -> d.Plot:
    title = f"{chart['direction'].capitalize()} of {abs(chart['rho'] - 1):.0%}: {chart['segment']}"
    return d.Plot(title, b.date_axis(x), b.plain_axis("CUSUM"), _against(x, chart["path"], chart["threshold"]), b.SMALL)


def _alarms(s: Monitoring) -> d.Table:
    words = {"Segment": "segment", "Direction": "direction", "Alarm": "date", "Until": "until", "Onset": "onset"}
    columns: dict[str, tuple[str, b.Show]] = {name: (key, str) for name, key in words.items()}
    note = "The ratio is measured after the alarm only, since the stretch that set it off is extreme by construction."
    return b.grid("Alarms", s.alarms, columns | {"Ratio since": ("ratio", b.percent(0)), **_RATIO}, note)


def _thresholds(s: Monitoring) -> d.Table:
    columns: dict[str, tuple[str, b.Show]] = {"Segment": ("segment", str), "Direction": ("direction", str)}
    columns |= {"Years between false alarms": ("years", b.number()), "Dispersion": ("dispersion", b.number(1))}
    columns |= {"Threshold": ("threshold", b.number(1)), "Years to detect": ("delay_years", b.number(2))}
    how = "exact" if s.route == "events" else "simulated on these periods"
    return b.grid("Thresholds", s.charts, columns, f"They are {how}. The segments share one budget of false alarms.")


def _robustness(s: Monitoring) -> d.Table:
    rows = [row | {way: row[way] or "none" for way in ("rise", "fall")} for row in s.robustness]
    columns: dict[str, tuple[str, b.Show]] = {"Reference": ("reference", str), "Expected": ("expected", b.number(1))}
    columns |= {"First alarm of a rise": ("rise", str), "First alarm of a fall": ("fall", str)}
    note = (
        "For the whole book, with the same thresholds. An alarm that comes and goes here may be the reference's error."
    )
    return b.grid("If the reference were otherwise", rows, columns, note)


def _model(s: Monitoring) -> list[d.Block]:
    if not s.model:
        return []
    fitted: dict[str, tuple[str, b.Show]] = {"Term": ("term", str), "Coefficient": ("coefficient", b.number(4))}
    fitted |= {"Standard error": ("standard_error", b.number(4)), "Relativity": ("relativity", b.number(3))}
    ranked: dict[str, tuple[str, b.Show]] = {"Formula": ("formula", str), "Deviance": ("deviance", b.number(1))}
    return [
        b.grid("The Poisson model", s.model["coefficients"], fitted),
        b.grid("Formulas, by cross-validated deviance", s.model["ranking"], ranked | {"Chosen": ("chosen", b.yes)}),
    ]
