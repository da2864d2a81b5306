"""Opens MLflow quietly, with no telemetry, and words its failures for users."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from proxalm.errors import InputError
from proxalm.experiments.store import Store

# MLflow reads these as it is imported, so every module of proxalm takes MLflow from here.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")

import mlflow
from mlflow.exceptions import MlflowException

__all__ = ["connect", "mlflow"]
logging.getLogger("mlflow").setLevel(logging.WARNING)
logging.getLogger("alembic").setLevel(logging.WARNING)


@contextmanager
def connect(store: Store) -> Iterator[mlflow.MlflowClient]:
    try:
        yield mlflow.MlflowClient(store.tracking_uri, store.tracking_uri)
    except MlflowException as error:
        if store.server:
            raise InputError(
                f"The server in MLFLOW_TRACKING_URI failed: {error.message[:300]}\n"
                "Check it, or unset the variable to keep models inside the book."
            ) from None
        raise InputError(f"{store.database}: MLflow cannot use it: {error.message}") from None
