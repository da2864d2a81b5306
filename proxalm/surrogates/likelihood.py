"""The map and the nugget of a Gaussian process, by maximum likelihood."""

import numpy as np
from scipy import linalg

from proxalm.arrays import Array
from proxalm.surrogates.trends import distances, matern

_PULL = 30.0  # for the simulator's labels, which have no noise


def negative_log_likelihood(points: Array, values: Array, mapping: Array, nugget: float) -> tuple[float, Array, float]:
    """Up to a constant, at the best variance. Also returns its gradients in `mapping` and `nugget`.

    scikit-learn holds rows × rows × factors numbers for this gradient, and can fit only a diagonal map.
    """
    count, mapped = len(points), points @ mapping
    distance = distances(mapped, mapped)
    root = linalg.cholesky(matern(distance) + nugget * np.eye(count), lower=True)
    weights = linalg.cho_solve((root, True), values)
    variance = values @ weights / count
    inverse = linalg.lapack.dpotri(root, lower=True)[0]
    by_kernel = (inverse + np.tril(inverse, -1).T - np.outer(weights, weights) / variance) / 2
    scaled = np.sqrt(5) * distance
    by_square = by_kernel * (-5 / 6 * (1 + scaled) * np.exp(-scaled))
    by_mapping = 4 * points.T @ (by_square.sum(axis=1)[:, None] * mapped - by_square @ mapped)
    return count / 2 * np.log(variance) + np.log(np.diag(root)).sum(), by_mapping, float(np.trace(by_kernel))


def fit_mapping(points: Array, values: Array, pull: float | None = None) -> tuple[Array, float]:
    """The map and nugget of highest likelihood.

    One length scale for each factor comes first. With enough rows the whole map is then freed: a fund
    reacts to a few mixes of factors, such as its total loss on assets, more than to each factor. With
    fewer rows the map is held near its diagonal. A `pull` says how strongly, for rows that may be noisy.
    Each search has a budget of evaluations, to bound the time, so it may stop short of the maximum.
    """
    from scipy.optimize import minimize

    factors, strength = points.shape[1], _PULL if pull is None else pull
    nugget_bounds = (np.log(1e-8), 0.0)

    def diagonal(logs: Array) -> tuple[float, Array]:
        scales, nugget = np.exp(logs[:-1]), np.exp(logs[-1])
        level, by_mapping, by_nugget = negative_log_likelihood(points, values, np.diag(scales), nugget)
        return level, np.append(np.diag(by_mapping) * scales, by_nugget * nugget)

    def full(flat: Array) -> tuple[float, Array]:
        mapping, nugget = flat[:-1].reshape(factors, factors) * scales[:, None], np.exp(flat[-1])
        level, by_mapping, by_nugget = negative_log_likelihood(points, values, mapping, nugget)
        return level, np.append(by_mapping * scales[:, None], by_nugget * nugget)

    def held(flat: Array) -> tuple[float, Array]:
        """The logarithms that stretch the diagonal, then what is added to the map, then the log of the nugget."""
        stretch, added = np.exp(flat[:factors]), flat[factors:-1]
        level, gradient = full(np.append(np.diag(stretch).ravel() + added, flat[-1]))
        by_stretch = gradient[: -1 : factors + 1] * stretch
        return level + strength * float(added @ added) / 2, np.concatenate(
            [by_stretch, gradient[:-1] + strength * added, gradient[-1:]]
        )

    start, bounds = (
        np.log([0.15] * factors + [1e-5 if pull is None else 1e-3]),
        [(-9.0, 2.0)] * factors + [nugget_bounds],
    )
    logs = minimize(
        diagonal, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 30 if pull is None else 100}
    ).x
    scales = np.exp(logs[:-1])
    if strength == np.inf:
        return np.diag(scales), float(np.exp(logs[-1]))
    if pull is not None or len(points) < 2 * factors**2:
        start, bounds = np.append(np.zeros(factors + factors**2), logs[-1]), [(-5.0, 5.0)] * (factors + factors**2)
        flat = minimize(
            held, start, jac=True, method="L-BFGS-B", bounds=[*bounds, nugget_bounds], options={"maxfun": 80}
        ).x
        mapping = np.diag(np.exp(flat[:factors])) + flat[factors:-1].reshape(factors, factors)
        return mapping * scales[:, None], float(np.exp(flat[-1]))
    start, bounds = np.append(np.eye(factors), logs[-1]), [(-20.0, 20.0)] * factors**2 + [nugget_bounds]
    flat = minimize(full, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 60}).x
    return flat[:-1].reshape(factors, factors) * scales[:, None], float(np.exp(flat[-1]))
