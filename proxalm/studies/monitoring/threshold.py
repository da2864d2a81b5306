"""`study threshold`: a CUSUM's exact threshold for a budget of false alarms, and how soon it detects."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from proxalm.book.model import Book
from proxalm.errors import InputError
from proxalm.studies.common.history import RISKS
from proxalm.studies.common.inputs import File, chosen, within
from proxalm.studies.common.outcome import Rows, Study
from proxalm.studies.common.pricing import Price, Pricer
from proxalm.studies.monitoring import run_length

_BUDGETS = (1, 2, 3, 5, 10, 20, 50)  # years
_HORIZON = 3


@dataclass(frozen=True, kw_only=True)
class Threshold(Study):
    rho: float
    events_per_year: float
    years: float
    threshold: float
    delay_events: float
    delay_years: float
    simulated_delay_events: float
    false_alarm_within_3_years: float
    budgets: Rows
    prices: list[Price]


def run(
    *,
    rho: float,
    events_per_year: float,
    years: float = 20,
    head_start: float = 0.0,
    risk: str = "lapse",
    book: Book | File | None = None,
    store: File | None = None,
) -> Threshold:
    """`head_start` is a level of the chart."""
    within(events_per_year, 1e-3, 1e9, "--events-per-year")
    within(years, 1e-3, 1e6, "--years")
    within(head_start, 0, 1000, "--head-start")
    chosen(risk, RISKS, "--risk")

    def design(budget: float) -> dict[str, float]:
        threshold = run_length.exact_threshold(rho, budget * events_per_year, head_start)
        delay = run_length.average_run_length(rho, threshold, rho, head_start)
        return {
            "years": budget,
            "threshold": threshold,
            "delay_events": delay,
            "delay_years": delay / rho / events_per_year,
        }

    asked, budgets = design(years), []
    for budget in sorted({years, *_BUDGETS}) if asked["threshold"] < 300 else [years]:
        with suppress(InputError):  # a budget that this chart cannot have
            budgets.append(asked if budget == years else design(budget))
    paths = int(min(max(2e7 / asked["delay_events"], 50), 4000))
    return Threshold(
        rho=rho,
        events_per_year=events_per_year,
        **asked,  # type: ignore[arg-type]
        simulated_delay_events=run_length.simulated_run_length(rho, asked["threshold"], rho, head_start, paths)[0],
        false_alarm_within_3_years=run_length.chance_of_alarm(
            rho, asked["threshold"], round(_HORIZON * events_per_year), head_start
        ),
        budgets=budgets,
        prices=[Pricer(book, store).drift(f"{RISKS[risk].capitalize()} × {rho:g}", risk, rho)] if book else [],
        _about=f"{events_per_year:,g} expected events a year, watched for a change of {100 * (rho - 1):+.4g}%",
        _table=pd.DataFrame(budgets),
    )
