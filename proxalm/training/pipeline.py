"""From a book to a tested model: compress, label, tune, calibrate, test."""

from dataclasses import dataclass
from pathlib import Path

from proxalm.alm.compiled import SOURCE_DIGEST
from proxalm.alm.valuation import simulate, standard_error
from proxalm.arrays import Array
from proxalm.book.model import Book
from proxalm.errors import InputError, suggest
from proxalm.features.compression import Compression, compress_fund
from proxalm.features.factors import FACTORS, FIXED_BY_FILES
from proxalm.features.shocks import factor_ranges
from proxalm.surrogates.intervals import Intervals
from proxalm.surrogates.model import Model, Origin, Target
from proxalm.surrogates.space import Space
from proxalm.training.design import make_design
from proxalm.training.labels import TARGETS, Labeller
from proxalm.training.tuning import FAMILIES, Rows, Tuned, tune
from proxalm.training.validation import Metrics, measure
from proxalm.version import VERSION

_RUNS = (16, 100_000)


@dataclass(frozen=True)
class Plan:
    family: str
    runs: int
    trials: int
    points: int | None
    seed: int

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(f'Unknown family "{self.family}". {suggest(self.family, FAMILIES)}')
        if not _RUNS[0] <= self.runs <= _RUNS[1]:
            raise InputError(f"{self.runs} runs: give {_RUNS[0]} to {_RUNS[1]:,}.")
        if self.trials < 1:
            raise InputError(f"{self.trials} trials: give 1 or more.")
        if not 0 <= self.seed < 2**32:
            raise InputError(f"Seed {self.seed}: give a whole number from 0 to {2**32 - 1}.")


@dataclass(frozen=True)
class Fitted:
    plan: Plan
    model: Model
    metrics: Metrics  # named target_metric
    compression: Compression
    tuned: dict[str, Tuned]
    test_points: Array
    test_changes: dict[str, Array]
    simulated: int
    reused: int


def model_space(book: Book) -> Space:
    ranges = factor_ranges(book.fund)
    if not ranges:
        raise InputError("book.toml, [factors]: every range is [0, 0], so there is nothing to learn. Widen one.")
    fixed = FIXED_BY_FILES if book.fund.imported else ()  # asked of the simulator, which refuses them
    return Space(ranges, tuple(n for n, factor in FACTORS.items() if not factor.acts_on(book.fund) and n not in fixed))


def fit(book: Book, space: Space, plan: Plan, cache: Path) -> Fitted:
    design = make_design(space, plan.runs, plan.seed)
    compressed, compression = compress_fund(book.fund, plan.points)
    on_points, on_policies = Labeller(compressed, cache), Labeller(book.fund, cache)
    fitting = on_points.changes(space.decode(design.fitting), "Labelling runs to learn from")
    tuning = on_points.changes(space.decode(design.tuning), "Labelling runs to tune on")
    calibration = on_policies.changes(space.decode(design.calibration), "Labelling runs for the intervals")
    test = on_policies.changes(space.decode(design.test), "Labelling runs to test on")

    base = simulate(book.fund)
    tuned, targets, metrics = {}, {}, Metrics()
    for name in TARGETS:
        rows = Rows(design.fitting, fitting[name]), Rows(design.tuning, tuning[name])
        tuned[name] = tune(plan.family, *rows, plan.trials, plan.seed, f"Tuning the {name.upper()} model")
        regressor = tuned[name].regressor
        intervals = Intervals.calibrate(regressor, space, design.calibration, calibration[name])
        targets[name] = Target(getattr(base, name), standard_error(base.by_scramble()[name]), regressor, intervals)
        measured = measure(targets[name], design.test, test[name], base.be)
        metrics |= {f"{name}_{metric}": value for metric, value in measured.items()}

    valuation_date = str(book.fund.settings.valuation_date)
    origin = Origin(book.name, valuation_date, dict(book.fingerprints), VERSION, SOURCE_DIGEST)
    return Fitted(
        plan,
        Model(plan.family, space, targets, origin),
        metrics,
        compression,
        tuned,
        design.test,
        test,
        simulated=on_points.simulated + on_policies.simulated,
        reused=on_points.reused + on_policies.reused,
    )
