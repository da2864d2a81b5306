"""The report of `study threshold`."""

from proxalm.reporting import document as d
from proxalm.studies.common import blocks as b
from proxalm.studies.monitoring.threshold import Threshold


def document(s: Threshold) -> d.Document:
    columns: dict[str, tuple[str, b.Show]] = {"Years between false alarms": ("years", lambda years: f"{years:g}")}
    columns |= {"Threshold": ("threshold", b.number(4)), "Events to detect": ("delay_events", b.number(1))}
    columns["Years to detect"] = ("delay_years", b.number(2))
    note = "These hold for events with exact dates. On counts by month, the monitoring study sets its own."
    curve = [b.series("line", b.column(s.budgets, "years"), s.budgets, "delay_years")]
    findings: list[d.Block] = [
        d.Text(
            f"A threshold of {s.threshold:.4f} gives a false alarm every {s.years:g} years, and detects the change "
            f"after {s.delay_events:,.1f} events, or {s.delay_years:.2f} years, on average.",
            "lead",
        ),
        d.Text(f"The chance of a false alarm within 3 years is {s.false_alarm_within_3_years:.0%}."),
        b.grid("Other budgets", s.budgets, columns, note),
        d.Plot(
            "The price of fewer false alarms",
            b.plain_axis("Years between false alarms"),
            b.plain_axis("Years to detect"),
            curve,
        ),
        *b.priced(s.prices),
    ]
    return b.document("CUSUM threshold", s, findings)
