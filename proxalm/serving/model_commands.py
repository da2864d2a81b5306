"""Commands on a book's models. Each imports what it needs, so that `ask` starts quickly."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import proxalm
from proxalm.errors import InputError
from proxalm.serving.book_commands import open_book, quoted
from proxalm.serving.options import (
    BookPath,
    Extrapolate,
    Json,
    Out,
    Overrides,
    Points,
    ShockList,
    StoreFolder,
    Version,
    show,
)

if TYPE_CHECKING:
    from proxalm.book.config import Config

log = logging.getLogger(__name__)


def _config(book: Path, overrides: list[str] | None) -> "Config":
    from proxalm.book.config import parse_overrides, read_config

    return read_config(book, parse_overrides(overrides or []))


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where the sample book goes.")] = Path("proxalm-demo"),
    as_json: Json = False,
) -> None:
    """See the whole job on a synthetic book: train, ask, explain."""
    from proxalm.reporting.model_pages import batch_page, explanation_page, training_page

    result = proxalm.demo(folder, progress=True)
    surrogate = proxalm.load_surrogate(folder, result.training.version)
    show(
        as_json,
        result.to_dict(),
        training_page(result.training),
        batch_page(surrogate, [str(n + 1) for n in range(len(result.answers))], result.answers),
        "",
        explanation_page(surrogate, result.explanation),
        f"\nNow try: proxalm ask {quoted(folder)} rates=+50bp mass_lapse=10%",
    )


def train(
    book: BookPath,
    family: Annotated[str, typer.Option(help="boosted (a smooth trend, then XGBoost) or xgboost.")] = "boosted",
    runs: Annotated[int, typer.Option(help="Simulator runs to learn from.")] = 2400,
    trials: Annotated[int, typer.Option(help="Optuna trials for each target.")] = 12,
    points: Points = None,
    seed: Annotated[int, typer.Option(help="Seed of the design and the tuning.")] = 0,
    overrides: Overrides = None,
    store: StoreFolder = None,
    as_json: Json = False,
) -> None:
    """Train, test and register a new version of the book's model."""
    loaded = open_book(book, overrides)
    from proxalm.reporting.model_pages import training_page

    result = proxalm.train(
        loaded, family=family, runs=runs, trials=trials, points=points, seed=seed, store=store, progress=True
    )
    show(as_json, result.to_dict(), training_page(result))


def ask(
    book: BookPath,
    shocks: ShockList = None,
    batch: Annotated[Path | None, typer.Option(metavar="FILE", help="A column a factor, a row a question.")] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Also run the simulator, and show the gap.")] = False,
    extrapolate: Extrapolate = False,
    version: Version = None,
    out: Out = None,
    overrides: Overrides = None,
    store: StoreFolder = None,
    as_json: Json = False,
) -> None:
    """Get the change in BE and VIF under shocks, at once."""
    from proxalm.features.shocks import parse_shocks

    config, questions = _config(book, overrides), [("question", parse_shocks(shocks or []))]
    if batch:
        from proxalm.features.questions import read_questions

        if shocks:
            raise InputError("Give shocks or --batch, not both. In the file, each factor is a column.")
        questions = read_questions(batch)
    from proxalm.book.writer import check_destination, write_table
    from proxalm.experiments.registry import open_surrogate
    from proxalm.reporting.model_pages import answer_page, batch_frame, batch_page

    if out:
        check_destination(out, config.files() + ([batch] if batch else []))
    surrogate, names = open_surrogate(config, version, store), [name for name, _ in questions]
    answers = surrogate.ask_batch([asked for _, asked in questions], verify=verify, extrapolate=extrapolate)
    if out:
        write_table(batch_frame(names, answers), out)
        log.info(f"Wrote {out}.")
    if not batch:
        show(as_json, answers[0].to_dict(), answer_page(surrogate, answers[0]))
    elif as_json:
        show(True, {"answers": [{"name": n} | a.to_dict() for n, a in zip(names, answers, strict=True)]})
    else:
        show(False, {}, batch_page(surrogate, names, answers))


def explain(
    book: BookPath,
    shocks: ShockList = None,
    target: Annotated[str, typer.Option(help="be or vif.")] = "be",
    extrapolate: Extrapolate = False,
    version: Version = None,
    overrides: Overrides = None,
    store: StoreFolder = None,
    as_json: Json = False,
) -> None:
    """Share a change among its shocks with SHAP. Without shocks, rank the drivers."""
    from proxalm.features.shocks import parse_shocks

    config, asked = _config(book, overrides), parse_shocks(shocks or [])
    from proxalm.experiments.registry import open_surrogate
    from proxalm.reporting.model_pages import explanation_page

    surrogate = open_surrogate(config, version, store)
    result = surrogate.explain(asked, target=target.lower(), extrapolate=extrapolate)
    show(as_json, result.to_dict(), explanation_page(surrogate, result))
