"""A trained model, and its saved form: a JSON manifest, arrays and XGBoost's own files. No pickle."""

import json
import zipfile
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import xgboost

from proxalm.errors import InputError
from proxalm.surrogates.axes import AxisCurves
from proxalm.surrogates.intervals import Intervals
from proxalm.surrogates.regressor import Regressor
from proxalm.surrogates.space import Space
from proxalm.surrogates.trends import GaussianProcess, Polynomial

FORMAT = 1
_TRENDS = {trend.name: trend for trend in (GaussianProcess, Polynomial)}


@dataclass(frozen=True)
class Target:
    base: float  # on every policy
    standard_error: float  # the Monte Carlo error of the base
    regressor: Regressor
    intervals: Intervals


@dataclass(frozen=True)
class Origin:
    """What a model was trained on, and by what."""

    book: str
    valuation_date: str
    fingerprints: dict[str, str]
    proxalm: str
    simulator: str


@dataclass(frozen=True)
class Model:
    family: str
    space: Space
    targets: dict[str, Target]
    origin: Origin

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        manifest = {
            "format": FORMAT,
            "family": self.family,
            "origin": asdict(self.origin),
            "ranges": self.space.ranges,
            "inert": self.space.inert,
            "targets": {name: _save_target(target, folder / name) for name, target in self.targets.items()},
        }
        (folder / "manifest.json").write_text(json.dumps(manifest, indent=1), encoding="utf-8")

    @classmethod
    def load(cls, folder: Path) -> "Model":
        try:
            manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"{folder}: the model has format {manifest['format']}, and this proxalm reads up to "
                    f"{FORMAT}. Upgrade proxalm."
                )
            ranges = {name: (low, high) for name, (low, high) in manifest["ranges"].items()}
            targets = {name: _load_target(entry, folder / name) for name, entry in manifest["targets"].items()}
            return cls(
                manifest["family"],
                Space(ranges, tuple(manifest["inert"])),
                targets,
                Origin(**manifest["origin"]),
            )
        except InputError:
            raise
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{folder}: the model is damaged or incomplete ({type(error).__name__}). "
                "Restore it, or train again and ask the new version."
            ) from None


def _save_target(target: Target, stem: Path) -> dict[str, Any]:
    regressor = target.regressor
    parts = {"trend": regressor.trend, "axes": regressor.axes}
    arrays = {f"{key}.{f.name}": getattr(part, f.name) for key, part in parts.items() if part for f in fields(part)}
    np.savez(stem.with_suffix(".npz"), **arrays)
    if regressor.trees is not None:
        stem.with_suffix(".ubj").write_bytes(regressor.trees.save_raw("ubj"))
    return {
        "base": target.base,
        "standard_error": target.standard_error,
        "scale": regressor.scale,
        "trend": regressor.trend and regressor.trend.name,
        "axes": regressor.axes is not None,
        "trees": regressor.trees is not None,
        "intervals": asdict(target.intervals),
    }


def _load_target(entry: dict[str, Any], stem: Path) -> Target:
    with np.load(stem.with_suffix(".npz"), allow_pickle=False) as arrays:

        def part(key: str, kind: Any) -> Any:
            return kind(**{f.name: arrays[f"{key}.{f.name}"] for f in fields(kind)})

        trend = part("trend", _TRENDS[entry["trend"]]) if entry["trend"] else None
        axes = part("axes", AxisCurves) if entry["axes"] else None
    trees = None
    if entry["trees"]:
        raw = stem.with_suffix(".ubj").read_bytes()
        if not raw:  # XGBoost would abort the process
            raise EOFError
        trees = xgboost.Booster(model_file=bytearray(raw))
    intervals = Intervals(tuple(entry["intervals"]["weights"]), entry["intervals"]["quantiles"])
    return Target(entry["base"], entry["standard_error"], Regressor(entry["scale"], trend, axes, trees), intervals)
