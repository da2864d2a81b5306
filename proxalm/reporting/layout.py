"""The pieces of a terminal page. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text


def heading(text: str) -> Text:
    return Text(text, style="bold")


def note(text: str) -> Text:
    return Text(text, style="dim")


def table(columns: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> Table:
    """The first `words` columns hold text, and the others numbers, which wrap rather than being cut."""
    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_header=any(columns))
    for at, column in enumerate(columns):
        grid.add_column(Text(column), justify="left" if at < words else "right", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    return grid
