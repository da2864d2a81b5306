"""Two versions side by side, and one version against the book as it is now."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from proxalm.arrays import Array
from proxalm.book.model import Book, Runs
from proxalm.errors import InputError
from proxalm.experiments.store import Store
from proxalm.experiments.versions import Registry
from proxalm.features.checking import input_totals
from proxalm.features.factors import Catalogue
from proxalm.features.loading import as_book
from proxalm.results import Result
from proxalm.surrogates.model import Model
from proxalm.training import scoring
from proxalm.training.scoring import Exam, Score, Sensitivity

log = logging.getLogger(__name__)
_RUNS = (30, 100_000)
_FAR = 0.5  # of its range: from there, an outside run counts among a factor's own
_FEWEST_RUNS = 10


@dataclass(frozen=True)
class TargetComparison(Result):
    unit: str  # of the errors: "bp" of the BE, "points" of the ratio, or "" for the target's own
    runs: int
    scores: tuple[Score, ...]
    difference_low: float  # 95% range of the second version's RMSE less the first's
    difference_high: float
    better: int | None


@dataclass(frozen=True)
class InputChanges(Result):
    sections: tuple[str, ...]  # those whose settings or files differ
    settings: dict[str, tuple[Any, Any]]
    totals: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Comparison(Result):
    versions: tuple[int, int]
    families: tuple[str, str]
    stale: tuple[bool, bool]
    better: int | None
    targets: dict[str, TargetComparison]
    sensitivities: tuple[Sensitivity, ...]
    inputs: InputChanges
    warnings: tuple[str, ...]
    _factors: Catalogue = field(repr=False, compare=False)


@dataclass(frozen=True)
class TargetDrift(Result):
    unit: str
    runs: int
    base_now: float | None
    score: Score


@dataclass(frozen=True)
class Drift(Result):
    version: int
    stale: bool
    retrain: bool
    reasons: tuple[str, ...]
    targets: dict[str, TargetDrift]
    sensitivities: tuple[Sensitivity, ...]
    inputs: InputChanges
    _factors: Catalogue = field(repr=False, compare=False)


def compare(
    book: Book | str | Path, first: int, second: int, *, runs: int = 400, store: str | Path | None = None
) -> Comparison:
    """Score two versions on the same unseen runs of the book as it is now."""
    book = as_book(book)
    registry = Registry.read(Store.of(book.config, store))
    numbers = registry.choose(first), registry.choose(second)
    a, b = models = [registry.model(number) for number in numbers]
    if not (names := [name for name in a.targets if name in b.targets]):
        raise InputError(f"Versions {first} and {second} have no target in common, so they cannot be compared.")
    exams, sensitivities = _exams(book, registry, numbers, models, names, runs)
    targets = {}
    for name, exam in exams.items():
        unit, size = b.error_unit(name)
        scores = tuple(scoring.score(exam, at, numbers[at], m.targets[name].base, size) for at, m in enumerate(models))
        low, high, better = scoring.difference(exam, size)
        targets[name] = TargetComparison(
            unit, len(exam.exact), scores, low, high, None if better is None else numbers[better]
        )
    winners = {target.better for target in targets.values()} - {None}
    first_stale, second_stale = (bool(registry.entries[number].changes(book.fingerprints)) for number in numbers)
    warnings = [
        f"Version {number} is stale. It is scored on the book as it is now, so its errors include the change."
        for number, stale in dict(zip(numbers, (first_stale, second_stale), strict=True)).items()
        if stale
    ]
    if only := [name for name in {**a.targets, **b.targets} if name not in names]:
        warnings.append(f"Only one version has {', '.join(only)}, which the verdict leaves out.")
    for warning in warnings:
        log.warning(warning)
    sections = registry.entries[numbers[0]].changes(b.origin.fingerprints)
    return Comparison(
        numbers,
        (a.family, b.family),
        (first_stale, second_stale),
        winners.pop() if len(winners) == 1 else None,
        targets,
        tuple(sensitivities),
        _input_changes(
            sections, _settings(registry, first), _settings(registry, second), a.origin.totals, b.origin.totals
        ),
        tuple(warnings),
        {**a.space.factors, **b.space.factors},
    )


def drift(
    book: Book | str | Path, version: int | None = None, *, runs: int = 400, store: str | Path | None = None
) -> Drift:
    """How far the champion, or a `version`, is from the book as it is now, and whether to train again."""
    book = as_book(book)
    registry = Registry.read(Store.of(book.config, store))
    number, gates = registry.choose(version), book.config.settings.gates
    model = registry.model(number)
    exams, sensitivities = _exams(book, registry, [number], [model], list(model.targets), runs)
    targets, reasons = {}, []
    for name, exam in exams.items():
        unit, size = model.error_unit(name)
        score = scoring.score(exam, 0, number, model.targets[name].base, size)
        targets[name] = TargetDrift(unit, len(exam.exact), exam.base, score)
        limit = gates.single_rmse_bp if name in ("be", "vif") else gates.ratio_rmse_points if unit == "points" else None
        joint_limit = gates.joint_rmse_bp if name in ("be", "vif") else None
        for words, error, most in (
            ("base case", score.base_error, limit),
            ("change for one factor", score.single_rmse, limit),
            ("change for all factors", score.joint_rmse, joint_limit),
        ):
            if error is not None and most is not None and abs(error) > most:
                reasons.append(f"{name}: the {words} is off by {abs(error):,.2f} {unit}, where the gate is {most:g}")
        if score.coverage < gates.coverage:
            reasons.append(
                f"{name}: {score.coverage:.0%} of runs are in their interval, where the gate is {gates.coverage:.0%}"
            )
    sections, now = registry.entries[number].changes(book.fingerprints), book.config.settings.model_dump(mode="json")
    inputs = _input_changes(sections, _settings(registry, number), _flat(now), model.origin.totals, input_totals(book))
    return Drift(
        number,
        bool(sections),
        bool(reasons),
        tuple(reasons),
        targets,
        tuple(sensitivities),
        inputs,
        model.space.factors,
    )


def _exams(
    book: Book, registry: Registry, numbers: Sequence[int], models: list[Model], names: list[str], runs: int
) -> tuple[dict[str, Exam], list[Sensitivity]]:
    if not _RUNS[0] <= runs <= _RUNS[1]:
        raise InputError(f"{runs} runs: give {_RUNS[0]} to {_RUNS[1]:,}.")
    if any(model.simulated != (book.runs is None) for model in models):
        raise InputError("One of the book and the version has outside runs, and the other a simulator. Train again.")
    if book.runs is None:
        return scoring.simulated_exams(models, names, book.fund, runs)
    if any(model.space.origin != book.runs.base or not set(names) <= set(book.runs.targets) for model in models):
        raise InputError(
            "The runs no longer have the factors, base case or targets of a version, so they cannot test it."
        )
    seen = []
    for number in numbers:
        with registry.artifact(number, "test_runs.csv") as path:
            seen.append(pd.read_csv(path))
    space = scoring.common_space(models, None)
    ends = np.vstack([np.diag(end) for end in _FAR * space.bounds.T])
    ends = ends[np.argsort(np.tile(np.arange(len(space.ranges)), 2), kind="stable")]
    standard = space.decode(ends[ends.any(axis=1)])
    sensitivities = [
        s for n in names for s in scoring.standard_sensitivities(models, n, standard, [None] * len(standard))
    ]
    return {name: _outside_exam(book.runs, models, seen, name) for name in names}, sensitivities


def _outside_exam(runs: Runs, models: list[Model], seen: list[pd.DataFrame], name: str) -> Exam:
    """A run that a version learnt from is scored by what it predicted when that run was left out."""
    factors = list(runs.base)
    questions = [dict(zip(factors, row, strict=True)) for row in runs.factors.tolist()]
    found, widths = zip(*(scoring.predictions(model, name, questions) for model in models), strict=True)
    for model, values, table in zip(models, found, seen, strict=True):
        left_out = model.targets[name].base + table[f"{name}_delta_model"]
        known = dict(zip(map(_key, table[factors].to_numpy()), left_out, strict=True))
        values[:] = [known.get(_key(row), value) for row, value in zip(runs.factors, values, strict=True)]
    kept = ~np.isnan(found).any(axis=0)
    if kept.sum() < _FEWEST_RUNS:
        raise InputError("Too few runs were left out by both versions. Train them with the same seed, or add runs.")
    far = np.abs(models[0].space.encode(questions)) >= _FAR
    exact = runs.targets[name][kept]
    return Exam(
        far[kept], list(models[0].space.ranges), None, exact, [f[kept] for f in found], [w[kept] for w in widths]
    )


def _key(row: Array) -> tuple[str, ...]:
    return tuple(f"{size + 0.0:.9g}" for size in row.round(12))


def _settings(registry: Registry, version: int) -> dict[str, Any]:
    with registry.artifact(version, "settings.json") as path:
        return _flat(json.loads(path.read_text(encoding="utf-8")))


def _flat(settings: Any, prefix: str = "") -> dict[str, Any]:
    if isinstance(settings, list) and settings and isinstance(settings[0], dict):
        settings = dict(enumerate(settings, 1))
    if not isinstance(settings, dict):
        return {prefix.removesuffix("."): settings}
    return {key: value for name, part in settings.items() for key, value in _flat(part, f"{prefix}{name}.").items()}


def _input_changes(
    sections: tuple[str, ...],
    then: dict[str, Any],
    now: dict[str, Any],
    before: dict[str, float],
    after: dict[str, float],
) -> InputChanges:
    # A key that one side lacks is the book's own (a range, a custom factor), or else comes from a later release.
    keys = [k for k in {**then, **now} if k.split(".")[0] in sections and ((k in then and k in now) or "factors." in k)]
    settings = {key: (then.get(key), now.get(key)) for key in keys if then.get(key) != now.get(key)}
    return InputChanges(sections, settings, {k: (x, after[k]) for k, x in before.items() if after.get(k, x) != x})
