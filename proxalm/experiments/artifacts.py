"""The files of a training run. None holds a policy: only totals, shocks and settings."""

import json
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from proxalm.book.config import Config
from proxalm.experiments import pyfunc
from proxalm.experiments.client import mlflow
from proxalm.experiments.registry import DATA_FOLDER, MODEL_PATH
from proxalm.features.factors import FACTORS
from proxalm.surrogates.space import KIND_LABELS, kinds_of
from proxalm.training.pipeline import Fitted
from proxalm.version import VERSION


def write_artifacts(fitted: Fitted, config: Config, folder: Path, scratch: Path) -> None:
    folder.mkdir()
    runs = _test_runs(fitted)
    runs.to_csv(folder / "test_runs.csv", index=False)
    _residual_chart(fitted, runs).savefig(folder / "residuals.png", dpi=110)
    (folder / "settings.json").write_text(config.settings.model_dump_json(indent=1), encoding="utf-8")
    (folder / "model_points.json").write_text(json.dumps(fitted.compression.to_dict(), indent=1), encoding="utf-8")
    fitted.model.save(scratch / DATA_FOLDER)
    outputs = [f"{name}{ending}" for name in fitted.model.targets for ending in ("", "_delta", "_low", "_high")]
    signature = mlflow.models.ModelSignature(
        mlflow.types.Schema([mlflow.types.ColSpec("double", name, required=False) for name in FACTORS]),
        mlflow.types.Schema([mlflow.types.ColSpec("double", name) for name in outputs]),
    )
    mlflow.pyfunc.save_model(
        str(folder / MODEL_PATH),
        loader_module=pyfunc.__name__,
        data_path=str(scratch / DATA_FOLDER),
        signature=signature,
        input_example=pd.DataFrame([dict.fromkeys(FACTORS, 0.0)]),
        pip_requirements=[f"proxalm>={VERSION}"],
    )


def _test_runs(fitted: Fitted) -> pd.DataFrame:
    space, points = fitted.model.space, fitted.test_points
    runs = pd.DataFrame(space.decode(points), columns=list(space.ranges)).fillna(0.0).assign(kind=kinds_of(points))
    for name, target in fitted.model.targets.items():
        runs[f"{name}_delta_simulator"] = fitted.test_changes[name]
        runs[f"{name}_delta_model"] = target.regressor.predict(points)
    return runs


def _residual_chart(fitted: Fitted, runs: pd.DataFrame) -> Figure:
    targets, base = fitted.model.targets, fitted.model.targets["be"].base
    figure = Figure(figsize=(5.5 * len(targets), 4.4), layout="constrained")
    figure.suptitle(f"Errors on {len(runs)} unseen runs, valued on every policy")
    for at, name in enumerate(targets, 1):
        axes = figure.add_subplot(1, len(targets), at, title=name.upper())
        for kind, label in reversed(KIND_LABELS.items()):
            if len(rows := runs[runs["kind"] == kind]):
                change = rows[f"{name}_delta_simulator"]
                axes.scatter(100 * change / base, 1e4 * (rows[f"{name}_delta_model"] - change) / base, s=9, label=label)
        axes.axhline(0, color="grey", linewidth=0.6, zorder=0)
        axes.set(xlabel="Simulator's change (% of BE)", ylabel="Model less simulator (bp of BE)")
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        title="Factors moved",
        frameon=False,
    )
    return figure
