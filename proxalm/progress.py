"""Progress of long jobs. Silent unless a caller installs a display."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_Display = Callable[[Sequence[Any], str], Iterable[Any]]
_display: ContextVar[_Display | None] = ContextVar("display", default=None)


def track(items: Sequence[T], description: str) -> Iterable[T]:
    """Iterate over `items`, showing how far the loop has come."""
    display = _display.get()
    return display(items, description) if display and len(items) else items


@contextmanager
def progress_bars(shown: bool = True) -> Iterator[None]:
    """Draw a bar on stderr for every tracked loop inside the block."""
    token = _display.set(_bar if shown else None)
    try:
        yield
    finally:
        _display.reset(token)


def _bar(items: Sequence[T], description: str) -> Iterator[T]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description:<36}"),
        progress.BarColumn(bar_width=20),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(compact=True, elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        yield from bar.track(items, description=description)
