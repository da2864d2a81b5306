"""Answers questions about a book: from the model where it is trained, from the simulator elsewhere."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from proxalm.arrays import Array
from proxalm.book.model import Fund
from proxalm.errors import InputError, suggest
from proxalm.features.factors import FACTORS
from proxalm.features.shocks import Question, Shocks, apply_shocks, read_shocks
from proxalm.progress import track
from proxalm.surrogates.answers import Answer, Estimate, Explanation, Verification
from proxalm.surrogates.model import Model
from proxalm.surrogates.shapley import exact_contributions, mean_contributions

log = logging.getLogger(__name__)
_MOST_SIMULATED_FACTORS = 10  # an explanation takes a run for every subset of the factors


@dataclass(frozen=True)
class Staleness:
    """How the book differs from the one that a model was trained on."""

    sections: tuple[str, ...]
    overridden: bool  # by a setting given with the question: an answer that ignored it would be wrong
    current_version: int | None  # one that was trained on the book as it is

    def warning(self, version: int, simulated: bool) -> str:
        changed = ", ".join(self.sections)
        if self.overridden:
            return f"Version {version} is stale for the settings given ({changed}), so the simulator answered."
        basis = "The simulator answers for the book as it is" if simulated else "It answers for the book as it was"
        current = self.current_version
        advice = f"Version {current} is up to date: give --version {current}" if current else "Train again"
        return f"Version {version} is stale: the book's {changed} changed since it was trained. {basis}. {advice}."


class Surrogate:
    """A version of a book's model, as `load_surrogate` returns it."""

    def __init__(self, model: Model, version: int, fund: Callable[[], Fund], staleness: Staleness | None) -> None:
        self._model, self._load_fund, self._staleness = model, fund, staleness
        self.version = version

    def __repr__(self) -> str:
        return f"Surrogate({self.book!r}, version={self.version}, family={self.family!r})"

    @property
    def book(self) -> str:
        return self._model.origin.book

    @property
    def valuation_date(self) -> str:
        return self._model.origin.valuation_date

    @property
    def family(self) -> str:
        return self._model.family

    @property
    def stale(self) -> bool:
        return self._staleness is not None

    def ask(self, shocks: Question | None = None, *, verify: bool = False, extrapolate: bool = False) -> Answer:
        """The change in BE and VIF. `verify` also runs the simulator.

        Outside the trained ranges the simulator answers, unless `extrapolate` is set.
        """
        return self.ask_batch([{} if shocks is None else shocks], verify=verify, extrapolate=extrapolate)[0]

    def ask_batch(
        self, questions: Iterable[Question], *, verify: bool = False, extrapolate: bool = False
    ) -> list[Answer]:
        """`ask` for many questions at once: mappings, or the rows of a DataFrame, where NaN is no shock."""
        if hasattr(questions, "iterrows"):
            questions = [row.dropna() for _, row in questions.iterrows()]
        asked = [read_shocks(question) for question in questions]
        answers = [self._predicted(s, results) for s, results in zip(asked, self._predict(asked), strict=True)]
        for answer in answers:
            if not answer.in_domain:
                apply_shocks(self._fund, answer.shocks)  # refuse the impossible before any long run
        slow = [at for at, answer in enumerate(answers) if verify or self._needs_simulator(answer.shocks, extrapolate)]
        for at in track(slow, "Running the simulator") if len(slow) > 1 else slow:
            answer, exact = answers[at], self._simulate(asked[at])
            if self._needs_simulator(answer.shocks, extrapolate):
                answer = replace(
                    answer, source="simulator", results=exact, warnings=self._warnings(answer.shocks, True)
                )
            if verify:
                answer = replace(answer, verification={n: _verify(answer.results[n], exact[n]) for n in exact})
            answers[at] = answer
        for warning in dict.fromkeys(warning for answer in answers for warning in answer.warnings):
            log.warning(warning)
        return answers

    def explain(self, shocks: Question | None = None, *, target: str = "be", extrapolate: bool = False) -> Explanation:
        """Share the change in `target` among the shocks. Without shocks, rank the factors over their ranges."""
        if target not in self._model.targets:
            raise InputError(f'Unknown target "{target}". {suggest(target, self._model.targets)}')
        asked = read_shocks(shocks)
        moved = [name for name, size in asked.items() if size]
        simulated = self._needs_simulator(asked, extrapolate)
        if simulated and len(moved) > _MOST_SIMULATED_FACTORS:
            raise InputError(
                f"The model cannot answer this question, and explaining {len(moved)} factors on the simulator "
                f"takes {2 ** len(moved):,} runs. Move at most {_MOST_SIMULATED_FACTORS}, or keep within the ranges."
            )
        answer = self.ask(asked, extrapolate=extrapolate)
        space, regressor = self._model.space, self._model.targets[target].regressor

        def change(switches: Array) -> Array:
            questions = [{name: asked[name] for name, on in zip(moved, row, strict=True) if on} for row in switches]
            if simulated:
                return np.array([self._simulate(q)[target].delta for q in track(questions, "Running the simulator")])
            return regressor.predict(space.encode(questions))

        shares = dict(zip(moved, exact_contributions(change, len(moved)).tolist(), strict=True))
        drivers = None
        if not moved:
            means = zip(space.ranges, mean_contributions(regressor.predict, space).tolist(), strict=True)
            drivers = dict(sorted(means, key=lambda pair: -pair[1]))
        return Explanation(
            asked,
            answer.source,
            self.version,
            answer.in_domain,
            self.stale,
            answer.warnings,
            target=target,
            base=answer.results[target].base,
            delta=answer.results[target].delta,
            contributions=dict.fromkeys(FACTORS, 0.0) | shares,
            alone=dict(zip(moved, change(np.eye(len(moved))).tolist(), strict=True)),
            drivers=drivers,
        )

    def _needs_simulator(self, shocks: Shocks, extrapolate: bool) -> bool:
        # Nothing can be extrapolated along a factor that was left out of the training.
        beyond = self._model.space.outside(shocks)
        overridden = self._staleness is not None and self._staleness.overridden
        return overridden or any(not extrapolate or name not in self._model.space.ranges for name in beyond)

    def _predict(self, asked: Sequence[Shocks]) -> list[dict[str, Estimate]]:
        points = self._model.space.encode(asked)
        results: list[dict[str, Estimate]] = [{} for _ in asked]
        for name, target in self._model.targets.items():
            deltas, widths = (
                target.regressor.predict(points).tolist(),
                target.intervals.half_width(points).tolist(),
            )
            for result, delta, width in zip(results, deltas, widths, strict=True):
                value = target.base + delta
                result[name] = Estimate(target.base, value, delta, value - width, value + width, target.standard_error)
        return results

    def _predicted(self, shocks: Shocks, results: dict[str, Estimate]) -> Answer:
        in_domain = not self._model.space.outside(shocks)
        return Answer(shocks, "surrogate", self.version, in_domain, self.stale, self._warnings(shocks, False), results)

    def _warnings(self, shocks: Shocks, simulated: bool) -> tuple[str, ...]:
        space, warnings = (
            self._model.space,
            [self._staleness.warning(self.version, simulated)] if self._staleness else [],
        )
        for name in space.outside(shocks):
            low, high = (FACTORS[name].show(end) for end in space.ranges.get(name, (0.0, 0.0)))
            outcome = "the simulator answered" if simulated else "the model extrapolated: its interval does not hold"
            warnings.append(f'"{name}" is outside its trained range of {low} to {high}, so {outcome}.')
        return tuple(warnings)

    @cached_property
    def _fund(self) -> Fund:
        return self._load_fund()

    @cached_property
    def _base(self) -> dict[str, tuple[float, float]]:
        """Each target's value and standard error, on the book as it is now."""
        from proxalm.alm.valuation import simulate, standard_error  # an instant answer never loads the kernel

        run = simulate(self._fund)
        return {name: (getattr(run, name), standard_error(run.by_scramble()[name])) for name in self._model.targets}

    def _simulate(self, shocks: Shocks) -> dict[str, Estimate]:
        from proxalm.alm.valuation import simulate

        run, results = simulate(apply_shocks(self._fund, shocks)), {}
        for name, (base, error) in self._base.items():
            value = getattr(run, name)
            results[name] = Estimate(base, value, value - base, value, value, error)
        return results


def _verify(answer: Estimate, exact: Estimate) -> Verification:
    rounding = 1e-10 * abs(exact.value)
    within = answer.low - rounding <= exact.value <= answer.high + rounding
    return Verification(exact.value, exact.delta, answer.delta - exact.delta, within)
