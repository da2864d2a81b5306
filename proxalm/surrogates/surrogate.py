"""Answers questions about a book: from the model where it is trained, from the simulator elsewhere."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from proxalm.arrays import Array
from proxalm.book.model import Book, Fund
from proxalm.errors import InputError, suggest
from proxalm.features.factors import Catalogue
from proxalm.features.shocks import Question, Shocks, apply_shocks, read_shocks, refuse_impossible, rows_of
from proxalm.progress import track
from proxalm.surrogates.answers import Answer, Estimate, Explanation, Verification
from proxalm.surrogates.model import Model
from proxalm.surrogates.reverse import Reversal, find_reversal
from proxalm.surrogates.shapley import exact_contributions, mean_contributions
from proxalm.surrogates.staleness import Staleness

if TYPE_CHECKING:
    from proxalm.surrogates.contracts import ContractValues

log = logging.getLogger(__name__)
_MOST_SIMULATED_FACTORS = 10  # an explanation takes a run for every subset of the factors


class Surrogate:
    """A version of a book's model, as `load_surrogate` returns it."""

    def __init__(
        self, model: Model, version: int, book: Callable[[], Book], factors: Catalogue, staleness: Staleness | None
    ) -> None:
        """`factors` are those of the book as it is now."""
        self._model, self._load_book, self._staleness = model, book, staleness
        self._factors = {**factors, **model.space.factors} if model.simulated else model.space.factors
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
    def targets(self) -> tuple[str, ...]:
        return tuple(self._model.targets)

    @property
    def stale(self) -> bool:
        return self._staleness is not None

    def ask(self, shocks: Question | None = None, *, verify: bool = False, extrapolate: bool = False) -> Answer:
        """The change in each target. `verify` also runs the simulator.

        Outside the trained ranges the simulator answers, unless `extrapolate` is set.
        """
        return self.ask_batch([{} if shocks is None else shocks], verify=verify, extrapolate=extrapolate)[0]

    def ask_batch(
        self, questions: Iterable[Question], *, verify: bool = False, extrapolate: bool = False
    ) -> list[Answer]:
        """`ask` for many questions at once: mappings, or the rows of a DataFrame, where NaN is no shock."""
        if hasattr(questions, "iterrows"):
            questions = rows_of(questions)
        asked = [read_shocks(question, self._factors) for question in questions]
        answers = [self._predicted(s, results) for s, results in zip(asked, self._predict(asked), strict=True)]
        if not self._model.simulated:
            self._refuse_without_simulator(answers, verify, extrapolate)
        for answer in answers:
            if self._model.simulated and not answer.in_domain:
                refuse_impossible(self._fund.settings, answer.shocks)  # refuse the impossible before any long run
        overridden = self._staleness is not None and self._staleness.overridden
        doubtful = [at for at, answer in enumerate(answers) if verify or overridden or not answer.in_domain]
        slow = [at for at in doubtful if verify or self._needs_simulator(asked[at], extrapolate)]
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

    def explain(
        self, shocks: Question | None = None, *, target: str | None = None, extrapolate: bool = False
    ) -> Explanation:
        """Share the change in `target` among the shocks. Without shocks, rank the factors over their ranges."""
        target, asked = self._target(target), read_shocks(shocks, self._factors)
        moved = self._moved(asked)
        simulated = self._needs_simulator(asked, extrapolate)
        if simulated and len(moved) > _MOST_SIMULATED_FACTORS:
            raise InputError(
                f"The model cannot answer this question, and explaining {len(moved)} factors on the simulator "
                f"takes {2 ** len(moved):,} runs. Move at most {_MOST_SIMULATED_FACTORS}, or keep within the ranges."
            )
        answer = self.ask(asked, extrapolate=extrapolate)
        space, regressor = self._model.space, self._model.targets[target].regressor
        alone = space.encode([{name: asked[name]} for name in moved])

        def change(switches: Array) -> Array:
            if not simulated:
                return regressor.predict(switches @ alone)
            questions = [{name: asked[name] for name, on in zip(moved, row, strict=True) if on} for row in switches]
            return np.array(
                [self._simulate(q, (target,))[target].delta for q in track(questions, "Running the simulator")]
            )

        contributions, on_their_own = exact_contributions(change, len(moved))
        shares = dict(zip(moved, contributions.tolist(), strict=True))
        drivers = None
        if not space.moved(asked):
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
            contributions=dict.fromkeys(self._factors, 0.0) | shares,
            alone=dict.fromkeys(space.moved(asked), 0.0) | dict(zip(moved, on_their_own.tolist(), strict=True)),
            drivers=drivers,
        )

    def reverse(
        self, reaches: float | str, *, target: str | None = None, factors: Sequence[str] | None = None
    ) -> Reversal:
        """The mildest shocks, on these `factors` or on all, that take `target` to a level on the simulator."""
        name = self._target(target)
        self._refuse_other_settings()

        def exact(shocks: Shocks) -> float:
            return self._simulate(shocks, (name,))[name].value if shocks else self._base[name][0]

        found = find_reversal(self._model, name, reaches, factors, exact if self._model.simulated else None)
        stale = (self._staleness.warning(self.version, self._model.simulated),) if self._staleness else ()
        found = replace(found, version=self.version, stale=self.stale, warnings=(*stale, *found.warnings))
        for warning in found.warnings:
            log.warning(warning)
        return found

    def policies(
        self, shocks: Question | None = None, *, file: str | Path | None = None, explain: str | None = None
    ) -> "ContractValues":
        """The BE and VIF of each of the book's policies, or of each contract of a `file`. `explain` is one's id."""
        from proxalm.surrogates.contracts import value_contracts

        if not self._model.simulated:
            raise InputError("A book of outside runs holds no policies to value.")
        if self._model.policies is None:
            raise InputError(f"Version {self.version} has no policy surrogate. Train with --targets be,vif,policies.")
        asked, unfit = read_shocks(shocks, self._factors), None
        if self._staleness or self._model.space.outside(asked):
            unfit = " ".join(self._warnings(asked, True))
        return value_contracts(
            self._model, self.version, self._book, asked, Path(file) if file else None, explain, unfit
        )

    def _target(self, asked: str | None) -> str:
        """By default, the first."""
        for name in self._model.targets:
            if asked is None or str(asked).lower() == name.lower():
                return name
        raise InputError(f'Unknown target "{asked}" for version {self.version}. {suggest(str(asked), self.targets)}')

    def _refuse_other_settings(self) -> None:
        if self._staleness and self._staleness.overridden:
            raise InputError(f"Version {self.version} was trained on other settings than those given. Train on these.")

    def _moved(self, shocks: Shocks) -> list[str]:
        """The factors that take a share of the change."""
        space, on_the_model = self._model.space, not self._needs_simulator(shocks, False)
        return [name for name in space.moved(shocks) if not (on_the_model and name in space.inert)]

    def _refuse_without_simulator(self, answers: list[Answer], verify: bool, extrapolate: bool) -> None:
        if verify or (self._staleness and self._staleness.overridden):
            raise InputError("A book of outside runs has no simulator, to verify with or to take other settings.")
        for at, answer in enumerate(answers, 1):
            if not (answer.in_domain or extrapolate):
                name = self._model.space.outside(answer.shocks)[0]
                low, high = self._model.space.ranges[name]
                raise InputError(
                    f"{f'Question {at}: ' * (len(answers) > 1)}{name}={answer.shocks[name]:g} is outside the runs, "
                    f"which go from {low:g} to {high:g}, and there is no simulator. Add runs, or give --extrapolate."
                )

    def _needs_simulator(self, shocks: Shocks, extrapolate: bool) -> bool:
        if not self._model.simulated:
            return False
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
                target.half_width(points).tolist(),
            )
            for result, delta, width in zip(results, deltas, widths, strict=True):
                value = target.base + delta
                result[name] = Estimate(target.base, value, delta, value - width, value + width, target.standard_error)
        return results

    def _predicted(self, shocks: Shocks, results: dict[str, Estimate]) -> Answer:
        in_domain = not self._model.space.outside(shocks)
        warnings = () if in_domain and not self._staleness else self._warnings(shocks, False)
        return Answer(shocks, "surrogate", self.version, in_domain, self.stale, warnings, results)

    def _warnings(self, shocks: Shocks, simulated: bool) -> tuple[str, ...]:
        space, warnings = (
            self._model.space,
            [self._staleness.warning(self.version, simulated)] if self._staleness else [],
        )
        for name in space.outside(shocks):
            low, high = (self._factors[name].show(end) for end in space.ranges.get(name, (0.0, 0.0)))
            outcome = "the simulator answered" if simulated else "the model extrapolated: its interval does not hold"
            warnings.append(f'"{name}" is outside its trained range of {low} to {high}, so {outcome}.')
        return tuple(warnings)

    @cached_property
    def _book(self) -> Book:
        return self._load_book()

    @property
    def _fund(self) -> Fund:
        return self._book.fund

    @cached_property
    def _base(self) -> dict[str, tuple[float, float]]:
        """Each target's value and standard error, on the book as it is now."""
        from proxalm.features.targets import simulate_targets  # an instant answer never loads the kernel

        return simulate_targets(self._fund, self.targets)

    def _simulate(self, shocks: Shocks, targets: Sequence[str] | None = None) -> dict[str, Estimate]:
        from proxalm.features.targets import simulate_targets

        results = {}
        for name, (value, _) in simulate_targets(apply_shocks(self._fund, shocks), targets or self.targets).items():
            base, error = self._base[name]
            results[name] = Estimate(base, value, value - base, value, value, error)
        return results


def _verify(answer: Estimate, exact: Estimate) -> Verification:
    rounding = 1e-10 * abs(exact.value)
    within = answer.low - rounding <= exact.value <= answer.high + rounding
    return Verification(exact.value, exact.delta, answer.delta - exact.delta, within)
