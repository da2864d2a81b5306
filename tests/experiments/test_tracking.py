"""Against the real MLflow: its database, its pyfunc loader and its server."""

import os
import signal
import socket
import subprocess
import sys
import time
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pytest

import proxalm
from proxalm.experiments.client import connect, mlflow
from proxalm.experiments.store import Store
from tests.books import small_book

SHOCKS = {"equity": -0.2, "lapses": 0.15}


def store_of(folder):
    return Store.of(proxalm.load_book(folder).config, None)


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_training_is_a_run_with_its_trials_and_a_version(trained):
    with connect(store_of(trained.folder)) as client:
        run = client.get_run(trained.boosted.run_id)
        children = client.search_runs([run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'")
        files = {entry.path for entry in client.list_artifacts(run.info.run_id)}
        champion = client.get_model_version_by_alias("Small", "champion")
    assert run.info.status == "FINISHED" and len(children) == 2 * 4
    assert run.data.metrics.items() >= trained.boosted.metrics.items()
    assert run.data.tags["input.policies"] == trained.book.fingerprints["policies"]
    assert {"model", "residuals.png", "test_runs.csv", "settings.json"} <= files
    assert (champion.run_id, trained.boosted.champion, trained.plain.champion) == (run.info.run_id, True, False)


def test_the_reported_error_is_that_of_the_stored_test_runs(trained):
    runs = pd.read_csv(store_of(trained.folder).artifacts / trained.boosted.run_id / "artifacts/test_runs.csv")
    joint = runs[runs.kind == "joint"].iloc[:, :17].to_dict("records")
    answers = proxalm.load_surrogate(trained.book).ask_batch(joint, verify=True)
    errors = pd.Series([1e4 * a.verification["be"].error / a.results["be"].base for a in answers])
    assert (errors**2).mean() ** 0.5 == pytest.approx(trained.boosted.metrics["be_joint_rmse_bp"])


def test_the_registered_model_answers_through_pyfunc(trained):
    with connect(store_of(trained.folder)) as client:
        model = mlflow.pyfunc.load_model(client.get_model_version_download_uri("Small", "1"))
    expected = proxalm.load_surrogate(trained.book).ask(SHOCKS).results["be"]
    found = model.predict(pd.DataFrame([SHOCKS])).iloc[0]
    assert (found.be, found.be_delta, found.be_high) == pytest.approx((expected.value, expected.delta, expected.high))


def test_an_alias_moved_in_mlflow_changes_who_answers(trained_copy):
    with connect(store_of(trained_copy)) as client:
        client.set_registered_model_alias("Small", "champion", "2")
    assert proxalm.load_surrogate(trained_copy).family == "xgboost"


def test_a_copied_and_renamed_book_answers_and_trains_in_its_own_folder(trained, trained_copy, monkeypatch):
    before = sorted(trained.folder.rglob("*"))
    edit(trained_copy / "book.toml", '"Small"', '"Renamed"')
    monkeypatch.chdir(trained_copy)
    assert proxalm.load_surrogate(".").ask(SHOCKS) == proxalm.load_surrogate(trained.folder).ask(SHOCKS)
    again = proxalm.train(proxalm.load_book("."), runs=16, trials=1, family="xgboost")
    assert (again.version, again.runs_simulated, proxalm.load_surrogate(".", 3).stale) == (3, 0, False)
    assert sorted(trained.folder.rglob("*")) == before
    assert list(trained_copy.parent.iterdir()) == [trained_copy] and not (trained_copy / "mlruns").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "section"),
    [("policies.csv", "210000", "220000", "policies"), ("book.toml", "per_policy = 30", "per_policy = 31", "expenses")],
)
def test_a_changed_book_makes_the_model_stale(trained_copy, file, old, new, section):
    edit(trained_copy / file, old, new)
    surrogate = proxalm.load_surrogate(trained_copy)
    for reply in (surrogate.ask(SHOCKS), surrogate.explain({"equity": -0.2})):
        assert reply.stale and f"stale: the book's {section} changed" in reply.warnings[0]


def test_a_stale_model_says_which_book_each_answer_is_for(trained_copy):
    opened_before = proxalm.load_surrogate(trained_copy)
    edit(trained_copy / "policies.csv", "210000", "220000")
    inside, outside = proxalm.load_surrogate(trained_copy).ask_batch(pd.DataFrame({"equity": [None, -0.7]}))
    assert "as it was" in inside.warnings[0] and "as it is" in outside.warnings[0]
    assert outside.results["be"].base == proxalm.value(trained_copy).be != inside.results["be"].base
    with pytest.raises(proxalm.InputError, match="changed since"):
        opened_before.ask({"equity": -0.7})


def test_a_setting_given_with_the_question_is_never_ignored(trained):
    book = proxalm.load_book(trained.folder, {"expenses.per_policy": 90})
    answer = proxalm.load_surrogate(book).ask(SHOCKS)
    assert (answer.source, answer.results["be"].value) == ("simulator", proxalm.value(book, SHOCKS).be)


def test_a_shared_store_never_answers_for_another_book(trained, tmp_path):
    with pytest.raises(proxalm.InputError, match='no model of "Other"'):
        proxalm.load_surrogate(small_book(tmp_path, {"name": "Other"}), store=trained.folder / ".proxalm")


def test_a_teams_database_keeps_its_artifacts_beside_it(tmp_path, monkeypatch):
    book = small_book(tmp_path / "book")
    monkeypatch.chdir(tmp_path / "book")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{(tmp_path / 'team.db').as_posix()}")
    run = proxalm.train(book, runs=16, trials=1).run_id
    assert proxalm.load_surrogate(book).version == 1
    assert (tmp_path / "mlartifacts" / run).is_dir() and not (tmp_path / "book/mlruns").exists()


@pytest.fixture
def server(trained, tmp_path, monkeypatch):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True)
    try:
        for _ in range(240):
            try:
                build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/health", timeout=5).close()
                break
            except OSError:
                time.sleep(0.5)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        yield
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="stops the server through its process group")
def test_a_teams_server_takes_the_runs_and_answers(server, tmp_path):
    book = small_book(tmp_path / "book", {"name": "L'épargne: 2024/12"})
    assert proxalm.train(book, runs=16, trials=1).version == 1
    assert proxalm.load_surrogate(book).ask().results["be"].base == proxalm.value(book).be
    assert not (tmp_path / "book/.proxalm/mlflow.db").exists()
