"""The sliders of the what-if view, in the units that people speak: percent, points and basis points."""

import math
from dataclasses import dataclass

from proxalm.features.factors import GROUPS
from proxalm.features.shocks import Shocks
from proxalm.reporting.wording import Wording
from proxalm.surrogates.drivers import round_step
from proxalm.surrogates.space import Space

_STEPS = 100
_UNITS = {"%": (100, "%", "%"), "points": (100, "%", "pts"), "bp": (10_000, "bp", "bp"), "": (1, "", "")}


@dataclass(frozen=True)
class Slider:
    name: str
    label: str
    unit: str  # as it is shown
    suffix: str  # as it goes in the address
    simulated: bool  # the model was not trained on this factor
    low: str
    high: str
    step: str
    base: str
    value: str


def in_units(words: Wording, shocks: Shocks) -> dict[str, str]:
    return {name: f"{size * _UNITS[words.factors[name].unit][0]:z.12g}" for name, size in shocks.items()}


def slider_groups(words: Wording, space: Space, shocks: Shocks) -> dict[str, list[Slider]]:
    """A factor that cannot affect the book has none, unless the question moves it."""
    order = [name for names in GROUPS.values() for name in names]
    groups: dict[str, list[Slider]] = {group: [] for group in (*GROUPS, "Factors")}
    for name in words.factors if words.outside else dict.fromkeys([*order, *words.factors]):
        if name not in space.inert or name in shocks:
            groups[space.group(name)].append(_slider(words, space, name, shocks))
    return {words.say(group): sliders for group, sliders in groups.items() if sliders}


def _slider(words: Wording, space: Space, name: str, shocks: Shocks) -> Slider:
    factor, base = words.factors[name], space.unshocked(name)
    (low, high), (_, suffix, unit) = space.ranges.get(name, factor.trained), _UNITS[factor.unit]
    step = round_step(high - low, _STEPS)
    step *= 2 if f"{step:e}".startswith("2.5") else 1
    # Whole steps on each side of the base case, so that a slider can always come back to it.
    low, high = (base + step * math.trunc((end - base) / step * (1 + 1e-9)) for end in (low, high))
    sizes = {"low": low, "high": high, "step": step, "base": base, "value": shocks.get(name, base)}
    shown = {key: in_units(words, {name: size})[name] for key, size in sizes.items()}
    untrained = name not in space.ranges and name not in space.inert
    return Slider(name, words.label(name), words.say(unit), suffix, untrained, **shown)
