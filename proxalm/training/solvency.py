"""Trains the SCR, own funds and the ratio. A label takes a dozen valuations, so there are fewer of them."""

from threadpoolctl import threadpool_limits

from proxalm.alm.solvency.formula import MEASURES, Terms, apply_formula
from proxalm.arrays import Array
from proxalm.book.model import Fund
from proxalm.progress import track
from proxalm.surrogates.regressor import Regressor
from proxalm.surrogates.solvency import SOLVENCY_TARGETS, SolvencyModel
from proxalm.surrogates.space import Space
from proxalm.training.jobs import SolvencyJob
from proxalm.training.labels import Labeller
from proxalm.training.smooth import fit_smooth

RUNS_A_LABEL = 6  # of the runs asked for, one in this many is a solvency label
_LIKELIHOOD_ROWS = 300
_NEGLIGIBLE = 1e-9  # of the BE


def fit_solvency(
    fund: Fund, learnt_on: Fund, space: Space, points: Array, be: Regressor, labeller: Labeller
) -> SolvencyModel:
    """`learnt_on` is the fund, or its model points. The BE has its own, better model."""
    base = dict(zip(MEASURES, labeller.label(SolvencyJob(fund), [], "")[0].tolist(), strict=True))
    changes = labeller.label(SolvencyJob(learnt_on), space.decode(points), "Labelling SCRs to learn from")[1]
    moving = [(name, column) for name, column in zip(MEASURES, changes.T, strict=True) if name != "be" and column.any()]
    parts = {"be": be}
    with threadpool_limits(1):  # faster than several on so few rows
        for name, column in track(moving, "Fitting each module"):
            negligible = _NEGLIGIBLE * (1 if name == "margin_rate" else abs(base["be"]))
            parts[name] = fit_smooth(points, column, _LIKELIHOOD_ROWS, negligible)
    return SolvencyModel(Terms.of(fund, fund.settings.rules()), base, parts)


def solvency_labels(
    fund: Fund, space: Space, points: Array, labeller: Labeller, description: str
) -> tuple[dict[str, float], dict[str, Array]]:
    """Each of `SOLVENCY_TARGETS` in the base case, and its change at these points."""
    base, changes = labeller.label(SolvencyJob(fund), space.decode(points), description)
    terms = Terms.of(fund, fund.settings.rules())
    before, after = (
        apply_formula(dict(zip(MEASURES, m, strict=True)), terms).totals for m in (base, (base + changes).T)
    )
    return {n: float(before[n]) for n in SOLVENCY_TARGETS}, {n: after[n] - before[n] for n in SOLVENCY_TARGETS}
