"""One segment's chart in one direction: its threshold, its path and its alarms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from proxalm.arrays import Array, Mask
from proxalm.studies.common.history import YEAR
from proxalm.studies.common.inputs import iso
from proxalm.studies.common.outcome import Rows
from proxalm.studies.monitoring import charts
from proxalm.studies.monitoring.calibration import Grid
from proxalm.studies.monitoring.counts import Counts
from proxalm.studies.monitoring.run_length import average_run_length, exact_threshold


@dataclass(frozen=True)
class Rules:
    by_event: bool
    years: float
    head_start: float  # as a share of the threshold
    reset: bool
    known: Array  # [period] its share that is past the reporting lag
    seed: int


def ratio_interval(events: float, expected: float) -> dict[str, float | None]:
    """Actual over expected, with its exact 95% interval."""
    if expected <= 0:
        return dict.fromkeys(("ratio", "lower", "upper"))
    lower, upper = chdtri(2 * events, 0.975) if events else 0.0, chdtri(2 * events + 2, 0.025)
    return {"ratio": events / expected, "lower": float(lower / 2 / expected), "upper": float(upper / 2 / expected)}


def watch(c: Counts, events: Array, expected: Array, rho: float, dispersion: float, rules: Rules) -> dict[str, Any]:
    observed = expected > 0
    a_year = float(expected.sum() / (c.ends - c.starts + 1)[observed].sum() * YEAR)
    # Late reports can only hide events: they may fake a fall, and never a rise.
    complete, due = rules.known == 1, expected * rules.known if rho < 1 else expected
    if rules.by_event:
        threshold = exact_threshold(rho, rules.years * a_year)
        start = rules.head_start * threshold
        delay = average_run_length(rho, threshold, rho, start)
        times = charts.spread(events, expected, np.random.default_rng(rules.seed))
        steps, at = charts.event_steps(times, np.cumsum(expected), rho)
        period = np.minimum(np.searchsorted(np.cumsum(expected), at), len(events) - 1)
    else:
        threshold = Grid(expected[observed], dispersion, rho, 0.0, rules.seed).threshold(
            rules.years * a_year, c.level_error
        )
        start = rules.head_start * threshold
        delay = Grid(expected[observed], dispersion, rho, start, rules.seed).delay(threshold)
        steps, period = charts.period_steps(events, due, rho), np.arange(len(events))
    levels = charts.path(steps, threshold, start, rules.reset)
    highest, lowest = np.zeros(len(events)), np.full(len(events), np.inf)
    np.maximum.at(highest, period, levels)
    np.minimum.at(lowest, period, levels)
    over = (highest > threshold) & ((complete if rules.by_event else rules.known > 0) | (rho > 1))
    return {
        "direction": "rise" if rho > 1 else "fall",
        "rho": rho,
        "years": rules.years,
        "dispersion": dispersion,
        "threshold": threshold,
        "delay_events": delay,
        "delay_years": delay / rho / a_year,
        "path": highest.tolist(),
        "alarms": _alarms(c, events * complete, expected * complete, over, lowest <= 0),
    }


def _alarms(c: Counts, events: Array, expected: Array, over: Mask, at_zero: Mask) -> Rows:
    """The ratio up to an alarm is extreme by construction, so the drift is measured on what came after it."""
    alarms = []
    for first, last in charts.spells_above(over):
        onset = min(np.flatnonzero(at_zero[:first]).max(initial=-1) + 1, first)
        dates = {"date": iso(c.ends[first]), "until": iso(c.ends[last]), "onset": iso(c.starts[onset])}
        alarms.append(dates | ratio_interval(float(events[first + 1 :].sum()), float(expected[first + 1 :].sum())))
    return alarms
