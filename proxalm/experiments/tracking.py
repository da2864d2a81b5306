"""One training is one MLflow run, with a child run for each Optuna trial and a version in the registry."""

import json
import tempfile
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from proxalm.book.model import Book
from proxalm.experiments.artifacts import write_artifacts
from proxalm.experiments.client import connect, mlflow
from proxalm.experiments.registry import CHAMPION, INPUTS_TAG, MODEL_PATH
from proxalm.experiments.store import Store
from proxalm.features.loading import as_book
from proxalm.progress import progress_bars
from proxalm.results import Result
from proxalm.training.pipeline import Fitted, Plan, fit, model_space
from proxalm.training.validation import Metrics


@dataclass(frozen=True)
class Training(Result):
    version: int
    family: str
    champion: bool  # whether this version now answers by default
    run_id: str
    metrics: Metrics
    points: int
    runs_simulated: int
    runs_cached: int
    seconds: float


def train(
    book: Book | str | Path,
    *,
    family: str = "boosted",
    runs: int = 2400,
    trials: int = 12,
    points: int | None = None,
    seed: int = 0,
    store: str | Path | None = None,
    progress: bool = False,
) -> Training:
    """Train, test and register a new version of a book's model. The first becomes the champion."""
    started, book = time.time(), as_book(book)
    plan, space, place = (
        Plan(family, runs, trials, points, seed),
        model_space(book),
        Store.of(book.config, store),
    )
    place.create()
    with place.locked(), connect(place) as client:  # before the long part, so that a bad store fails at once
        experiment = _experiment(client, place)
    with progress_bars(progress):
        fitted = fit(book, space, plan, place.labels)
    with place.locked(), connect(place) as client:
        run = _log_run(client, experiment, book, fitted, started)
        version, champion = _register(client, place.model_name, run, fitted)
    return Training(
        version,
        family,
        champion,
        run.run_id,
        fitted.metrics,
        fitted.compression.points,
        fitted.simulated,
        fitted.reused,
        seconds=time.time() - started,
    )


def _experiment(client: mlflow.MlflowClient, store: Store) -> str:
    if not store.server:
        store.relocate()
    experiment = client.get_experiment_by_name(store.model_name)
    if experiment is None:
        return client.create_experiment(store.model_name, store.artifact_location)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def _log_run(
    client: mlflow.MlflowClient, experiment: str, book: Book, fitted: Fitted, started: float
) -> mlflow.entities.RunInfo:
    origin, compression = fitted.model.origin, fitted.compression
    tags = {"proxalm": origin.proxalm, "simulator": origin.simulator, "valuation_date": origin.valuation_date}
    tags |= {f"input.{section}": digest for section, digest in origin.fingerprints.items()}
    run = client.create_run(experiment, int(1000 * started), tags, run_name=fitted.plan.family).info
    scenarios = book.fund.settings.scenarios
    parameters = asdict(fitted.plan) | {"points": compression.points, "policies": compression.policies}
    parameters |= {"scenarios": scenarios.count, "scenario_seed": scenarios.seed}
    metrics = fitted.metrics | {"model_points_be_error": compression.be_error}
    for name, tuned in fitted.tuned.items():
        parameters |= {f"{name}.{key}": value for key, value in tuned.best.params.items()}
        metrics[f"{name}_base"] = fitted.model.targets[name].base
        for trial in tuned.trials:
            child_tags = {"mlflow.parentRunId": run.run_id, "target": name, "state": trial.state.name.lower()}
            child = client.create_run(experiment, tags=child_tags, run_name=f"{name} trial {trial.number}").info
            score = {} if trial.value is None else {"tuning_rmse_bp": 1e4 * trial.value / compression.be}
            _log(client, child.run_id, trial.params, score)
            client.set_terminated(child.run_id)
    _log(client, run.run_id, parameters, metrics)
    with tempfile.TemporaryDirectory() as scratch:
        write_artifacts(fitted, book.config, Path(scratch) / "artifacts", Path(scratch))
        client.log_artifacts(run.run_id, str(Path(scratch) / "artifacts"))
    client.set_terminated(run.run_id)
    return run


def _log(client: mlflow.MlflowClient, run_id: str, parameters: Mapping[str, Any], metrics: Metrics) -> None:
    now = int(1000 * time.time())
    client.log_batch(
        run_id,
        metrics=[mlflow.entities.Metric(name, value, now, 0) for name, value in metrics.items()],
        params=[mlflow.entities.Param(name, str(value)) for name, value in parameters.items()],
    )


def _register(client: mlflow.MlflowClient, name: str, run: mlflow.entities.RunInfo, fitted: Fitted) -> tuple[int, bool]:
    """The version comes last, so that a training stopped midway registers nothing incomplete."""
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, description="Changes in BE and VIF under shocks, trained by proxalm.")
    tags = {"family": fitted.plan.family, INPUTS_TAG: json.dumps(fitted.model.origin.fingerprints)}
    version = client.create_model_version(name, f"{run.artifact_uri}/{MODEL_PATH}", run.run_id, tags).version
    client.update_run(run.run_id, name=f"version {version}, {fitted.plan.family}")
    champion = CHAMPION not in client.get_registered_model(name).aliases
    if champion:
        client.set_registered_model_alias(name, CHAMPION, str(version))
    return int(version), champion
