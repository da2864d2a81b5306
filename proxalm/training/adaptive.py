"""Adaptive labelling: half of the runs are spread evenly, and the rest go where the model is least sure."""

from collections.abc import Callable

import numpy as np

from proxalm.arrays import Array
from proxalm.surrogates.axes import AxisCurves
from proxalm.surrogates.likelihood import fit_mapping
from proxalm.surrogates.space import Space
from proxalm.surrogates.trends import GaussianProcess, distances
from proxalm.training.design import spread_rows

_ROUNDS = 3
_CANDIDATES = (5, 4000)  # for each run to choose, and at most
_NEIGHBOURS = 12
_LIKELIHOOD_ROWS = 500


def add_runs(space: Space, points: Array, label: Callable[[Array], Array], count: int, seed: int) -> Array:
    """`points`, then `count` more. `label` gives the change in the target that leads the choice.

    A Gaussian process's variance says how far a question is from any run. It is weighed by the leave-one-out
    errors nearby, which say where the target is hard to learn.
    """
    if len(space.ranges) < 2:
        return points
    for number, size in enumerate(np.diff(np.linspace(0, count, _ROUNDS + 1).astype(int)).tolist()):
        values = label(points)
        values = values / (values.std() or 1.0)
        together = values - AxisCurves.fit(points, values).predict(points)
        rows = np.flatnonzero(np.count_nonzero(points, axis=1) > 1)
        mapping, nugget = fit_mapping(points[rows[:_LIKELIHOOD_ROWS]], together[rows[:_LIKELIHOOD_ROWS]] + 1e-12)
        process, residuals = GaussianProcess.fit(points, together, mapping, nugget)
        candidates = spread_rows(space, max(min(_CANDIDATES[0] * size, _CANDIDATES[1]), 2 * size), [seed, 4, number])
        near = np.argsort(distances(candidates @ mapping, points[rows] @ mapping), axis=1)[:, :_NEIGHBOURS]
        importance = (residuals[rows] ** 2)[near].mean(axis=1) + 1e-24
        points = np.vstack([points, candidates[process.most_uncertain(candidates, nugget, importance, size)]])
    return points
