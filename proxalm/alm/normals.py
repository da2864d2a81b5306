"""The random numbers behind the scenarios. They depend on no market input, so every shock reuses them."""

from functools import lru_cache

import numpy as np

from proxalm.arrays import Array, Ints

DRIVERS = 3  # rates, equity, property
_SCRAMBLES = 8
_SMALLEST_SCRAMBLE = 48  # below this, matching second moments would use up too much of the sample
_MEMORY = 0.8  # how fast a step fades from a driver's recent trend


def scramble_edges(count: int) -> Ints:
    """Where each independent scramble starts, then the count. Standard errors compare the scrambles."""
    scrambles = min(max(count // _SMALLEST_SCRAMBLE, 2), _SCRAMBLES, count)
    return np.arange(scrambles + 1) * count // scrambles


@lru_cache(maxsize=2)
def draw_normals(count: int, years: int, seed: int) -> Array:
    """Standard normal steps: [scenario, year, driver]. Callers share the array, and must not change it."""
    sizes = np.diff(scramble_edges(count))
    streams = np.random.default_rng(seed).spawn(len(sizes))
    return np.concatenate([_scramble(int(size), years, rng) for size, rng in zip(sizes, streams, strict=True)])


def _scramble(size: int, years: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol paths and their mirror images."""
    # scipy.stats takes half a second to import, which deterministic runs need not pay.
    from scipy.special import ndtri
    from scipy.stats import qmc

    pairs = (size + 1) // 2
    sobol = qmc.Sobol(years * DRIVERS, rng=rng)
    points = sobol.random_base2((pairs - 1).bit_length())[:pairs] + 0.5 / sobol.maxn  # never exactly 0
    steps = _principal_steps(years) @ ndtri(points).reshape(pairs, years, DRIVERS)
    steps = np.concatenate([steps, -steps])[:size]
    return _forget_the_past(steps) if size >= _SMALLEST_SCRAMBLE else steps


def _principal_steps(years: int) -> Array:
    """The yearly steps of a random walk's principal components, largest first: [year, component].

    Sobol's first coordinates are its most even, so they get the shapes that move the paths most.
    """
    odd = 2 * np.arange(years) + 1
    return 2 / np.sqrt(2 * years + 1) * np.cos(np.outer(odd, odd) * np.pi / (4 * years + 2))


def _forget_the_past(steps: Array) -> Array:
    """Match moments: each year's steps get mean 0, unit covariance and no correlation with the path so far.

    What a fund holds depends on its past, so a chance correlation between past and step is value
    created or lost. The past is summed up by each driver's level and recent trend, and by the area
    under the rate driver, which sets the deflator.
    """
    size = len(steps)
    level, trend, area = np.zeros((size, DRIVERS)), np.zeros((size, DRIVERS)), np.zeros(size)
    for year in range(steps.shape[1]):
        past = np.column_stack([np.ones(size), level, trend, area])
        step = steps[:, year] - past @ np.linalg.lstsq(past, steps[:, year], rcond=1e-9)[0]
        step = np.linalg.solve(np.linalg.cholesky(step.T @ step / size), step.T).T
        steps[:, year] = step
        level, trend = level + step, _MEMORY * trend + step
        area += level[:, 0]
    return steps
