"""From one product's crude rates to a smooth curve that keeps its real peaks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from proxalm.arrays import Array, Mask
from proxalm.studies.common import smoothing
from proxalm.studies.common.inputs import chosen, within
from proxalm.studies.common.survival import Z_95, wilson

SMOOTHERS = ("likelihood", "whittaker", "moving-average", "kernel", "none")
_CHANCE = 0.0005  # on each side, that a year of a smooth law stands out
_STANDS_OUT = 3.29  # the same, in standard errors
_MATERIAL = 1.25  # a year's rate against its neighbours'


@dataclass(frozen=True)
class Smoother:
    method: str = "likelihood"
    strength: float | None = None  # Whittaker-Henderson's h, the moving average's reach, or the kernel's bandwidth
    order: int = 3
    find_peaks: bool = True

    def __post_init__(self) -> None:
        chosen(self.method, SMOOTHERS, "--smoothing")
        within(self.order, 1, 5, "--order")
        within(self.strength or 0, 0, 1e12, "--strength")


@dataclass(frozen=True)
class Graduation:
    """By year. Outside the span of the years used, every rate is NaN."""

    rate: Array
    lower: Array
    upper: Array
    trend: Array  # the smooth curve, which passes under the peaks
    used: Mask
    pinned: Mask  # kept at its crude rate
    bounded: bool  # the smoother left 0 to 1
    strength: float | None

    @property
    def peaks(self) -> Mask:
        return self.pinned & (self.rate > _MATERIAL * self.trend)


def graduate(events: Array, size: Array, smoother: Smoother, pins: Mask) -> Graduation:
    """`size` is 0 in the years that are not to be used."""
    used = size > 0
    span = slice(np.flatnonzero(used)[0], np.flatnonzero(used)[-1] + 1)
    crude, pinned = events / np.where(used, size, np.nan), pins & used
    if smoother.find_peaks:
        pinned = _outstanding(events, size, pinned)
    if not (used & ~pinned).any():
        pinned = np.zeros_like(used)
    while True:
        trend, error = np.full((2, len(size)), np.nan)
        trend[span], error[span], strength = _smooth((events * ~pinned)[span], (size * ~pinned)[span], smoother)
        misfit = np.nan_to_num(smoothing.deviances(events, size * trend)) * (used & ~pinned)
        if not (smoother.find_peaks and smoother.method == "likelihood") or misfit.max() < _STANDS_OUT**2:
            break
        pinned = pinned | (misfit == misfit.max())
    rate = np.where(pinned, crude, trend)
    lower, upper = wilson(np.clip(rate, 0, 1), size)
    modelled = ~pinned & ~np.isnan(error)
    lower, upper = (np.where(modelled, rate * np.exp(z * error), end) for z, end in ((-Z_95, lower), (Z_95, upper)))
    bounded = bool(((rate < 0) | (rate > 1)).any())
    rate, lower, upper, trend = np.clip([rate, lower, upper, trend], 0, 1)
    return Graduation(rate, lower, upper, trend, used, pinned, bounded, strength)


def _smooth(events: Array, size: Array, smoother: Smoother) -> tuple[Array, Array | float, float | None]:
    """The rates, the standard errors of their logarithms if the method gives any, and the strength used."""
    if smoother.method == "likelihood":
        fit = smoothing.penalised_likelihood(events, size)
        return fit.rate, np.minimum(fit.log_error, 10), fit.strength
    rates: Array = events / np.where(size > 0, size, np.nan)
    strength = 1.0 if smoother.strength is None else smoother.strength
    if smoother.method == "whittaker":
        rates = smoothing.whittaker_henderson(rates, size, strength, smoother.order)
    elif smoother.method == "moving-average":
        rates = smoothing.moving_average(rates, round(strength))
    elif smoother.method == "kernel":
        rates = smoothing.kernel_average(rates, size, max(strength, 1e-3))
    known = np.flatnonzero(~np.isnan(rates))
    return np.interp(np.arange(len(rates)), known, rates[known]), np.nan, strength


def _outstanding(events: Array, size: Array, pinned: Mask) -> Mask:
    """Add the years that stand far from their two neighbours, surely and by much: peaks, or a year of lock-up.

    Peaks go first, so that the year before one is not taken for a trough.
    """
    pinned = pinned.copy()
    while len(free := np.flatnonzero((size > 0) & ~pinned)) > 3:
        left, right = np.append(free[2], free[:-1]), np.append(free[1:], free[-3])
        own, near, share = events[free], events[left] + events[right], size[free] / (size[left] + size[right])
        # Given the events of all three years, the year's own are binomial.
        as_many = np.where(own > 0, betainc(np.maximum(own, 1e-9), near + 1, share / (1 + share)), 1)
        as_few = np.where(near > 0, betainc(np.maximum(near, 1e-9), own + 1, 1 / (1 + share)), 1)
        rate, sides = own / size[free], np.array([events[left] / size[left], events[right] / size[right]])
        around, inside = sides.mean(axis=0), (left < free) & (free < right)
        high = (as_many < _CHANCE) & (rate > _MATERIAL * np.where(inside, around, sides.max(axis=0) * _MATERIAL))
        high &= rate > sides.max(axis=0) * 0.9  # the foot of a slope is no peak
        low = (as_few < _CHANCE) & (rate < sides.min(axis=0) / 2)
        if not (high | low).any():
            break
        height = (own - around * size[free]) / np.sqrt(own + 1)
        pinned[free[np.argmax(np.where(high, height, -np.inf)) if high.any() else np.argmax(low)]] = True
    return pinned
