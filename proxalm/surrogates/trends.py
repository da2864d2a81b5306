"""Smooth trends, each of which also gives its exact leave-one-out residuals."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import ClassVar, TypeAlias

import numpy as np
from scipy import linalg

from proxalm.arrays import Array, Ints

_BLOCK = 256  # points predicted at once, which keeps their matrix in the processor's cache
_MOST_CENTRES = 6000  # a Gaussian process takes the cube of its rows in time


@dataclass(frozen=True)
class Polynomial:
    name: ClassVar[str] = "polynomial"
    terms: Ints  # [term, degree] the coordinates that it multiplies, from 1; 0 stands for the number 1
    weights: Array  # [term]

    @classmethod
    def fit(cls, points: Array, values: Array, degree: int, ridge: float) -> tuple["Polynomial", Array]:
        terms = np.array(list(combinations_with_replacement(range(points.shape[1] + 1), degree)))
        basis = _monomials(points, terms)
        solved = linalg.solve(basis.T @ basis + ridge * np.eye(len(terms)), basis.T, assume_a="pos")
        weights, leverage = solved @ values, np.einsum("ij,ji->i", basis, solved)
        return cls(terms, weights), (values - basis @ weights) / (1 - leverage)

    def predict(self, points: Array) -> Array:
        return np.concatenate([_monomials(block, self.terms) @ self.weights for block in _blocks(points)])


@dataclass(frozen=True)
class GaussianProcess:
    """Matérn 5/2 on linearly mapped points. A diagonal map is one length scale for each factor."""

    name: ClassVar[str] = "gp"
    mapping: Array  # [factor, direction]
    centres: Array  # [row, direction]
    weights: Array  # [row]

    @classmethod
    def fit(cls, points: Array, values: Array, mapping: Array, nugget: float) -> tuple["GaussianProcess", Array]:
        centres = points[:_MOST_CENTRES] @ mapping
        root = linalg.cholesky(matern(_distances(centres, centres)) + nugget * np.eye(len(centres)), lower=True)
        weights = linalg.cho_solve((root, True), values[:_MOST_CENTRES])
        inverse_root = linalg.lapack.dtrtri(root, lower=True)[0]
        process = cls(mapping, centres, weights)
        unseen = values[_MOST_CENTRES:] - process.predict(points[_MOST_CENTRES:])
        return process, np.append(weights / (inverse_root**2).sum(axis=0), unseen)

    def predict(self, points: Array) -> Array:
        blocks = _blocks(points @ self.mapping)
        return np.concatenate([matern(_distances(block, self.centres)) @ self.weights for block in blocks])


Trend: TypeAlias = Polynomial | GaussianProcess


def matern(distance: Array) -> Array:
    scaled = np.sqrt(5) * distance
    return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)


def negative_log_likelihood(points: Array, values: Array, mapping: Array, nugget: float) -> tuple[float, Array, float]:
    """Up to a constant, at the best variance. Also returns its gradients in `mapping` and `nugget`.

    scikit-learn holds rows × rows × factors numbers for this gradient, and can fit only a diagonal map.
    """
    count, mapped = len(points), points @ mapping
    distance = _distances(mapped, mapped)
    root = linalg.cholesky(matern(distance) + nugget * np.eye(count), lower=True)
    weights = linalg.cho_solve((root, True), values)
    variance = values @ weights / count
    inverse = linalg.lapack.dpotri(root, lower=True)[0]
    by_kernel = (inverse + np.tril(inverse, -1).T - np.outer(weights, weights) / variance) / 2
    scaled = np.sqrt(5) * distance
    by_square = by_kernel * (-5 / 6 * (1 + scaled) * np.exp(-scaled))
    by_mapping = 4 * points.T @ (by_square.sum(axis=1)[:, None] * mapped - by_square @ mapped)
    return count / 2 * np.log(variance) + np.log(np.diag(root)).sum(), by_mapping, float(np.trace(by_kernel))


def fit_mapping(points: Array, values: Array) -> tuple[Array, float]:
    """The map and nugget of highest likelihood.

    One length scale for each factor comes first. With enough rows the whole map is then freed: a fund
    reacts to a few mixes of factors, such as its total loss on assets, more than to each factor.
    """
    from scipy.optimize import minimize

    factors = points.shape[1]
    nugget_bounds = (np.log(1e-8), 0.0)

    def diagonal(logs: Array) -> tuple[float, Array]:
        scales, nugget = np.exp(logs[:-1]), np.exp(logs[-1])
        level, by_mapping, by_nugget = negative_log_likelihood(points, values, np.diag(scales), nugget)
        return level, np.append(np.diag(by_mapping) * scales, by_nugget * nugget)

    def full(flat: Array) -> tuple[float, Array]:
        mapping, nugget = flat[:-1].reshape(factors, factors) * scales[:, None], np.exp(flat[-1])
        level, by_mapping, by_nugget = negative_log_likelihood(points, values, mapping, nugget)
        return level, np.append(by_mapping * scales[:, None], by_nugget * nugget)

    start, bounds = np.log([0.15] * factors + [1e-5]), [(-9.0, 2.0)] * factors + [nugget_bounds]
    logs = minimize(diagonal, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 30}).x
    scales = np.exp(logs[:-1])
    if len(points) < 2 * factors**2:
        return np.diag(scales), float(np.exp(logs[-1]))
    start, bounds = np.append(np.eye(factors), logs[-1]), [(-20.0, 20.0)] * factors**2 + [nugget_bounds]
    flat = minimize(full, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 60}).x
    return flat[:-1].reshape(factors, factors) * scales[:, None], float(np.exp(flat[-1]))


def _distances(rows: Array, columns: Array) -> Array:
    squares = (rows**2).sum(axis=1)[:, None] + (columns**2).sum(axis=1) - 2 * rows @ columns.T
    return np.sqrt(np.maximum(squares, 0))


def _monomials(points: Array, terms: Ints) -> Array:
    padded = np.column_stack([np.ones(len(points)), points])
    return np.prod([padded[:, column] for column in terms.T], axis=0)


def _blocks(points: Array) -> list[Array]:
    return np.array_split(points, len(points) // _BLOCK + 1)
