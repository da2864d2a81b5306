"""`study claims`: a reserve for each open claim."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from proxalm.arrays import Array, Ints
from proxalm.errors import InputError, suggest
from proxalm.studies.common import learning
from proxalm.studies.common.features import Matrix
from proxalm.studies.common.inputs import File, Mapped, chosen, names, open_table, within
from proxalm.studies.common.learning import Examples, Learner
from proxalm.studies.common.outcome import Rows, Study, rows_of
from proxalm.studies.common.survival import Z_95
from proxalm.studies.reserving.claims.censoring import estimation_error, weighted_metrics
from proxalm.studies.reserving.claims.file import LONGEST, SCHEMA, Claims, read_claims
from proxalm.studies.reserving.claims.landmarks import Part, remaining

LEARNERS = {"tree": learning.pruned_tree, "forest": learning.random_forest, "xgboost": learning.boosted_trees}
BASELINE = "kaplan-meier"
ELAPSED = "months elapsed"
_MOST_EXAMPLES, _MOST_TUNED = 300_000, 40_000
_SHARES = (
    0.5,
    0.7,
)  # of the claims: up to the first they fit a trial, up to the second they judge it, and the rest test
_TOO_GOOD = 0.6


@dataclass(frozen=True, kw_only=True)
class ClaimsReserve(Study):
    reserve: float
    low: float
    high: float
    estimation_error: float  # one standard deviation, of the reserve as a mean
    process_error: float  # and of what the claims will cost about that mean
    baseline_reserve: float
    model: str
    claims: int
    open_claims: int
    models: Rows
    importances: Rows
    segments: Rows
    by_elapsed: Rows
    largest_weight: float
    effective_size: float
    missing_tail: float  # the share of claims that outlast every closed one


def run(
    file: File,
    *,
    cap: float | None = None,
    model: str | None = None,
    segment: str | None = None,
    ignore: str | Sequence[str] | None = None,
    trials: int = 5,
    seed: int = 0,
    mapping: Mapped = None,
) -> ClaimsReserve:
    within(trials, 1, 1000, "--trials"), within(LONGEST if cap is None else cap, 0.01, LONGEST, "--cap")
    chosen(model or BASELINE, (*LEARNERS, BASELINE), "--model")
    table, rng = open_table(file, mapping, SCHEMA), np.random.default_rng(seed)
    claims = read_claims(table, cap, names(ignore))
    if segment and segment not in table.unused():
        raise InputError(f'{table.label}: no column "{segment}" to group by. {suggest(segment, table.unused())}')
    matrix = Matrix.of(claims.features.assign(**{ELAPSED: 0.0}))
    fitting, tuning, training, test = (Part.of(claims, matrix.values, rows) for rows in _split(claims, rng))
    if not all(part.duration[part.weight > 0].max() > part.offsets.max() for part in (fitting, tuning, test)):
        raise InputError(f"{table.label}: hardly any claim lasts a month. Check that durations are in months.")
    small = fitting.examples(_MOST_TUNED, rng), tuning.examples(_MOST_TUNED, rng, fitting.baseline)
    learners = {
        name: Learner.tune(name, build, *small, _squared_error, trials, seed) for name, build in LEARNERS.items()
    }
    whole, rows = Part.of(claims, matrix.values, np.arange(len(claims.ids))), np.flatnonzero(~claims.closed)
    some, every = training.examples(_MOST_EXAMPLES // 3, rng), whole.examples(_MOST_EXAMPLES, rng)
    finals: dict[str, Any] = {name: learner.fit(every) for name, learner in learners.items()} | {BASELINE: None}
    elapsed, benefit, held_out = claims.duration[rows], claims.benefit[rows], test.landmarks(_MOST_EXAMPLES // 3, rng)
    months = {
        name: remaining(m, whole.baseline, whole.x[rows], elapsed, claims.cap[rows]) for name, m in finals.items()
    }
    scores: Rows = [
        {"model": name, "reserve": float(benefit @ left)}
        | _tested(learners[name].fit(some) if name in learners else None, training, test, held_out)
        for name, left in months.items()
    ]
    best = next(
        row for row in sorted(scores, key=lambda row: row["remaining_rmse"]) if row["model"] == (model or row["model"])
    )
    reserve, left = best["reserve"], months[best["model"]]
    estimation = reserve * estimation_error(whole.duration, whole.weight > 0, elapsed, benefit, rng)
    process = float(np.sqrt(benefit**2 @ whole.baseline.variance(elapsed)))
    tail = float(whole.weight[~claims.closed].sum() / len(whole.weight))
    each = pd.DataFrame({"claim_id": claims.ids[rows], "duration": elapsed, "monthly_benefit": benefit})
    each = each.assign(remaining_months=left, ultimate_months=elapsed + left, reserve=benefit * left)
    groups = table.widened([segment]).texts(segment)[rows] if segment else None
    return ClaimsReserve(
        reserve=reserve,
        low=max(reserve - Z_95 * np.hypot(estimation, process), 0.0),
        high=reserve + Z_95 * np.hypot(estimation, process),
        estimation_error=estimation,
        process_error=process,
        baseline_reserve=scores[-1]["reserve"],
        model=best["model"],
        claims=len(claims.ids),
        open_claims=len(rows),
        models=scores,
        importances=learning.importances(finals[best["model"]], every.x, matrix, seed)
        if best["model"] in learners
        else [],
        segments=[]
        if groups is None
        else rows_of(
            each.groupby(groups)["reserve"].agg(open_claims="size", reserve="sum").rename_axis("segment").reset_index()
        ),
        by_elapsed=_by_elapsed(whole, each),
        largest_weight=float(whole.weight.max()),
        effective_size=float(whole.weight.sum() ** 2 / (whole.weight**2).sum()),
        missing_tail=tail,
        warnings=claims.warnings + _doubts(claims, tail, best["r2w"]),
        _about=f"{table.label}: {len(claims.ids):,} claims, of which {len(rows):,} are open",
        _table=each,
        _trials=learning.trials_of(learners),
        _metrics={f"{row['model']} {key}": x for row in scores for key, x in row.items() if key != "model"},
    )


def _split(claims: Claims, rng: np.random.Generator) -> list[Ints]:
    """By claim, with closed and open ones in the same proportion: to fit, to tune, both of those, and to test."""
    place = pd.Series(rng.random(len(claims.ids))).groupby(claims.closed).rank(pct=True).to_numpy()
    part = np.searchsorted(_SHARES, place)
    return [rng.permutation(np.flatnonzero(rows)) for rows in (part == 0, part == 1, part < 2, part == 2)]


def _squared_error(data: Examples, predicted: Array) -> float:
    return float(np.average((data.y - predicted) ** 2, weights=data.weight))


def _tested(model: Any, training: Part, test: Part, landmarks: tuple[Ints, Array]) -> dict[str, float]:
    """On claims that it has not seen: for their whole duration as foreseen at the start, and month by month."""
    (claim, elapsed), at_start = landmarks, remaining(model, training.baseline, test.x, 0 * test.duration, test.cap)
    errors = remaining(model, training.baseline, test.x[claim], elapsed, test.cap[claim]) - (
        test.duration[claim] - elapsed
    )
    monthly = float(np.sqrt(np.average(errors**2, weights=test.weight[claim])))
    return weighted_metrics(test.duration, at_start, test.weight) | {"remaining_rmse": monthly}


def _by_elapsed(whole: Part, each: pd.DataFrame) -> Rows:
    months = np.arange(np.ceil(whole.duration.max()) + 1)
    sums = each.groupby(each["duration"] // 1)["reserve"].sum().reindex(months, fill_value=0).to_numpy()
    curves = {
        "lasting": whole.baseline.lasting(months),
        "remaining_months": whole.baseline.mean(months),
        "reserve": sums,
    }
    return rows_of(pd.DataFrame({"month": months.astype(int), **curves}))


def _doubts(claims: Claims, tail: float, r2: float) -> list[str]:
    doubts = ["No claim is open, so there is nothing to reserve."] * bool(claims.closed.all())
    if tail:
        doubts.append(
            f"An estimated {tail:.2%} of claims outlast the longest closed one, "
            f"of {claims.duration[claims.closed].max():.4g} "
            "months. Nothing is known of them: they are taken to close at a constant rate, which the interval ignores."
            + " If the cover has a limit, give --cap."
            * bool(np.isinf(claims.cap).all())
        )
    if r2 > _TOO_GOOD:
        doubts.append(
            f"An R² of {r2:.2f} is very high for durations. Check that each feature is known when a claim begins."
        )
    return doubts
