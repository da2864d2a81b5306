"""`study backtest`: whether projected flows came true."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from proxalm.book.model import Book
from proxalm.errors import InputError
from proxalm.studies.common.inputs import Day, File, Mapped, is_thesis, open_table, within
from proxalm.studies.common.outcome import Rows, Study, rows_of
from proxalm.studies.errors import coverage, forecasts
from proxalm.studies.errors.past import history_for
from proxalm.studies.errors.portfolio import open_portfolio
from proxalm.studies.errors.uncertainty import verdict

_FEWEST_MONTHS = 12
_SIZE = 0.05


@dataclass(frozen=True, kw_only=True)
class Backtest(Study):
    rejected: bool  # at 5% over all the flows together
    flows: Rows
    months: Rows
    method: str
    in_euros: bool


def run(
    file: File | None = None,
    *,
    book: Book | File | None = None,
    start: Day | None = None,
    end: Day | None = None,
    method: str = "improved",
    lapse_margin: float | str = "12%",
    mortality_margin: float | str = "40%",
    seed: int = 0,
    rates: File | None = None,
    mapping: Mapped = None,
) -> Backtest:
    thesis, in_euros = is_thesis(method), True
    margins = {
        "lapse": within(lapse_margin, 0, 1, "--lapse-margin"),
        "death": within(mortality_margin, 0, 1, "--mortality-margin"),
    }
    if book:
        p = open_portfolio(book)
        if (h := history_for(p, file, mapping, start, end, forecasts.PAID)) is None:
            raise InputError(f'"{p.name}" names no [history]. Give the file of one.')
        months = forecasts.Months(p, h, rates)
        frame = months.run_off(margins) if thesis and len(months.edges) > 1 else months.one_step(seed)
        about, warnings, in_euros = (
            f"{h.about}, under the laws of {p.name}",
            h.warnings,
            not p.fund or h.reserve is not None,
        )
    elif file and (start or end or rates):
        raise InputError("--start, --end and --rates are for a history, with --book. A file of flows is tested whole.")
    elif file:
        table = open_table(file, mapping, forecasts.SCHEMA)
        frame, about, warnings = forecasts.read_flows(table, thesis), table.label, table.warnings
    else:
        raise InputError("Give a file of projected and actual flows; or --book, with a history.")
    if frame.empty or frame.groupby("flow").size().min() < _FEWEST_MONTHS:
        raise InputError(f"{about}. That is too little data: each flow needs {_FEWEST_MONTHS} whole months.")
    flows = [_judged(name, part) for name, part in frame.groupby("flow", sort=False)]
    return Backtest(
        rejected=min(flow["p_value"] for flow in flows) <= 1 - (1 - _SIZE) ** (1 / len(flows)),
        flows=flows,
        months=rows_of(frame),
        method=method,
        in_euros=in_euros,
        warnings=warnings,
        _about=about,
        _table=frame,
    )


def _judged(name: str, months: pd.DataFrame) -> dict[str, Any]:
    """Whether a gap is chance, and whether it is large, are two questions."""
    level, projected, actual = (
        months["level"].to_numpy(),
        float(months["projected"].sum()),
        float(months["actual"].sum()),
    )
    above, below = level > 1 - coverage.CHANCE, level < coverage.CHANCE
    p_value, lean = coverage.p_value(above, below), (int(above.sum()) - int(below.sum())) / len(level)
    fault = "band too wide" if (above | below).mean() < coverage.CHANCE else "band too narrow, or gaps in runs"
    fault = "actual too high" if lean > 0.1 else "actual too low" if lean < -0.1 else fault
    found = {
        "flow": name,
        "rejected": p_value <= _SIZE,
        "p_value": p_value,
        "fault": fault if p_value <= _SIZE else None,
    }
    found |= {"months": len(level), "projected": projected, "actual": actual, "gap": actual - projected}
    found |= {"relative_gap": (actual - projected) / abs(projected) if projected else None}
    found |= {"above": coverage.tests_of(above), "below": coverage.tests_of(below)}
    return found | (_wider_bands(months) if "assumption_upper" in months else {})


def _wider_bands(m: pd.DataFrame) -> dict[str, Any]:
    lower, upper = (m[f"assumption_{side}"] + m[side] - m["projected"] for side in ("lower", "upper"))
    outside = float((~m["actual"].between(m["assumption_lower"], m["assumption_upper"])).mean())
    widths = (upper / m["projected"].where(m["projected"] > 0) - 1).groupby(m["month"].str[:4]).mean().dropna()
    return {
        "outside_assumption_band": outside,
        "assumption_grade": "satisfactory" if outside == 0 else "borderline" if outside < 0.5 else "unsatisfactory",
        "outside_combined_band": float((~m["actual"].between(lower, upper)).mean()),
        "combined_band": [{"year": year, "gap": gap, "grade": verdict(gap)} for year, gap in widths.items()],
    }
