"""Versions against the same unseen runs: their errors, their standard sensitivities, and which is better."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from proxalm.arrays import Array, Mask
from proxalm.book.model import Fund
from proxalm.errors import InputError
from proxalm.features.presets import STANDARD
from proxalm.features.shocks import Shocks, factor_ranges
from proxalm.results import Result
from proxalm.surrogates.model import Model
from proxalm.surrogates.solvency import SOLVENCY_TARGETS
from proxalm.surrogates.space import Space
from proxalm.training.design import fresh_rows
from proxalm.training.jobs import VALUES, ValueJob
from proxalm.training.labels import Labeller
from proxalm.training.solvency import RUNS_A_LABEL, solvency_labels

_FEWEST_SCRS = 24
_RESAMPLES = 2000
_MATERIAL = 0.05  # of the larger error


@dataclass(frozen=True)
class Exam:
    """One target on common runs. `found` holds each version's values, not changes, so a wrong base counts."""

    moved: Mask  # [run, factor]
    factors: list[str]
    base: float | None  # on the book as it is; unknown for outside runs
    exact: Array  # [run]
    found: list[Array]
    widths: list[Array]
    new: Mask | None = None  # for outside runs: those that no version had
    beyond: int = 0  # and how many of them are outside a version's ranges


@dataclass(frozen=True)
class Score(Result):
    """A version's errors on a target, in the `unit` of its comparison. None where there is no such run."""

    version: int
    base: float
    base_error: float | None
    rmse: float  # of the value
    change_rmse: float | None  # of the change from the base
    single_rmse: float | None  # the same, with one factor moved
    joint_rmse: float | None  # and with all
    r2: float
    coverage: float
    by_factor: dict[str, float]


@dataclass(frozen=True)
class Sensitivity(Result):
    shocks: Shocks
    target: str
    deltas: tuple[float, ...]  # by version
    simulator: float | None  # on the book as it is


def common_space(models: Sequence[Model], fund: Fund | None) -> Space:
    """The ranges that every model was trained on, and that the book still allows."""
    spans = [model.space.ranges for model in models] + ([factor_ranges(fund)] if fund else [])
    shared = [name for name in spans[0] if all(name in span for span in spans)]
    ranges = {name: (max(s[name][0] for s in spans), min(s[name][1] for s in spans)) for name in shared}
    if not (ranges := {name: (low, high) for name, (low, high) in ranges.items() if low < high}):
        raise InputError("These versions and the book have no trained factor in common, so no run can test them.")
    return Space(ranges, origin=models[0].space.origin)


def simulated_exams(
    models: Sequence[Model], targets: Sequence[str], fund: Fund, runs: int
) -> tuple[dict[str, Exam], list[Sensitivity]]:
    space, labeller, exams, sensitivities = common_space(models, fund), Labeller(None), {}, []
    standard = [shocks for shocks in STANDARD if not space.outside(shocks)]
    for names, count in ((VALUES, runs), (SOLVENCY_TARGETS, max(runs // RUNS_A_LABEL, _FEWEST_SCRS))):
        if not (wanted := [name for name in targets if name in names]):
            continue
        points = np.vstack([space.encode(standard), fresh_rows(space, count)])
        questions = space.decode(points)
        if names == VALUES:
            base_row, rows = labeller.label(ValueJob(fund), questions, "Valuing fresh runs")
            base, changes = dict(zip(VALUES, base_row.tolist(), strict=True)), dict(zip(VALUES, rows.T, strict=True))
        else:
            base, changes = solvency_labels(fund, space, points, labeller, "Valuing fresh SCRs")
        for name in wanted:
            fresh = slice(len(standard), None)
            found, widths = zip(*(predictions(model, name, questions[fresh]) for model in models), strict=True)
            exact = base[name] + changes[name][fresh]
            exams[name] = Exam(points[fresh] != 0, list(space.ranges), base[name], exact, list(found), list(widths))
            sensitivities += standard_sensitivities(models, name, standard, changes[name].tolist())
    return exams, sensitivities


def standard_sensitivities(
    models: Sequence[Model], target: str, questions: list[Shocks], exact: Sequence[float | None]
) -> list[Sensitivity]:
    deltas = np.array([m.targets[target].regressor.predict(m.space.encode(questions)) for m in models]).T.tolist()
    return [Sensitivity(q, target, tuple(d), x) for q, d, x in zip(questions, deltas, exact, strict=False)]


def predictions(model: Model, name: str, questions: Sequence[Mapping[str, float]]) -> tuple[Array, Array]:
    """Values and the half-widths of their intervals."""
    target, points = model.targets[name], model.space.encode([dict(question) for question in questions])
    return target.base + target.regressor.predict(points), target.half_width(points)


def score(exam: Exam, at: int, version: int, base: float, size: float) -> Score:
    """Of the exam's model number `at`, in a unit of this `size`."""
    errors, moved = exam.found[at] - exam.exact, exam.moved.sum(axis=1)
    base_error = None if exam.base is None else base - exam.base
    in_change = errors - (base_error or 0.0)

    def rmse(misses: Array) -> float | None:
        return float(np.sqrt(np.mean(misses**2)) / size) if len(misses) else None

    # A factor's runs are those that move it alone; for outside runs, those that move it far.
    alone = exam.moved & (moved == 1)[:, None] if exam.base is not None else exam.moved
    by_factor = {name: rmse(in_change[rows]) for name, rows in zip(exam.factors, alone.T, strict=True)}
    simulated = base_error is not None
    return Score(
        version,
        base,
        None if base_error is None else base_error / size,
        rmse(errors) or 0.0,
        rmse(in_change) if simulated else None,
        rmse(in_change[moved == 1]) if simulated else None,
        rmse(in_change[(moved == len(exam.factors)) & (moved > 1)]) if simulated else None,
        float(1 - np.mean(errors**2) / (exam.exact.var() or 1.0)),
        float(np.mean(np.abs(errors) <= exam.widths[at] + 1e-10 * np.abs(exam.exact))),
        {name: error for name, error in by_factor.items() if error is not None},
    )


def difference(exam: Exam, size: float) -> tuple[float, float, int | None]:
    """A 95% range for the second model's RMSE less the first's, and the position of the better one, if either is.

    The same runs are resampled for both. A difference must also be large enough to matter.
    """
    squares = np.array([(found - exam.exact) ** 2 for found in exam.found])
    rng = np.random.default_rng(0)
    draws = np.array(
        [squares[:, rng.integers(len(exam.exact), size=len(exam.exact))].mean(axis=1) for _ in range(_RESAMPLES)]
    )
    low, high = np.quantile(np.diff(np.sqrt(draws))[:, 0] / size, [0.025, 0.975]).tolist()
    errors = np.sqrt(squares.mean(axis=1))
    clear = low * high > 0 and np.ptp(errors) > _MATERIAL * errors.max() + 1e-12 * np.abs(exam.exact).max()
    return low, high, int(errors.argmin()) if clear else None
