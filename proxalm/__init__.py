"""Instant, explained Best Estimate sensitivities. What is named here is public; every module is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from proxalm.errors import InputError
from proxalm.version import VERSION

if TYPE_CHECKING:
    from proxalm.book.drafting import draft
    from proxalm.book.sample import init
    from proxalm.experiments.comparison import compare, drift
    from proxalm.experiments.promotion import promote, versions
    from proxalm.experiments.registry import load_surrogate
    from proxalm.experiments.tracking import train
    from proxalm.features.checking import check
    from proxalm.features.compression import compress
    from proxalm.features.loading import load_book
    from proxalm.features.scenario_checks import scenarios
    from proxalm.features.solvency import scr
    from proxalm.features.valuing import value
    from proxalm.serving.demo import demo
    from proxalm.serving.report import report
    from proxalm.serving.study.running import study
    from proxalm.training.proposals import design

__version__ = VERSION
__all__ = [
    "InputError",
    "check",
    "compare",
    "compress",
    "demo",
    "design",
    "draft",
    "drift",
    "init",
    "load_book",
    "load_surrogate",
    "promote",
    "report",
    "scenarios",
    "scr",
    "study",
    "train",
    "value",
    "versions",
]

# Each function is imported on first use: between them, their libraries take many seconds to load.
_MODULES = {
    "check": "features.checking",
    "compare": "experiments.comparison",
    "compress": "features.compression",
    "demo": "serving.demo",
    "design": "training.proposals",
    "draft": "book.drafting",
    "drift": "experiments.comparison",
    "init": "book.sample",
    "load_book": "features.loading",
    "load_surrogate": "experiments.registry",
    "promote": "experiments.promotion",
    "report": "serving.report",
    "scenarios": "features.scenario_checks",
    "scr": "features.solvency",
    "study": "serving.study.running",
    "train": "experiments.tracking",
    "value": "features.valuing",
    "versions": "experiments.promotion",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'proxalm' has no attribute '{name}'")
    return getattr(import_module(f"proxalm.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
