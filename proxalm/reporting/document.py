"""What a page or a report holds, before it is written as HTML or as a workbook. All text is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from proxalm.arrays import Array
from proxalm.reporting.language import Language


@dataclass(frozen=True)
class Figure:
    """A number: rounded as `text` on a page, and whole in a workbook."""

    value: float
    text: str
    format: str = "General"  # Excel's
    key: str = ""  # how formulas name its cell
    formula: str = ""  # such as "{after}-{before}"; it must give `value`


@dataclass(frozen=True)
class Link:
    text: str
    address: str


Cell: TypeAlias = str | Figure | Link


@dataclass(frozen=True)
class Text:
    text: str
    style: Literal["plain", "lead", "note", "warning", "success"] = "plain"


@dataclass(frozen=True)
class Findings:
    """Each has a short heading and its sentences."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Figure
    change: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Tiles:
    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    words: int = 1  # the first columns, which hold text
    note: str = ""


@dataclass(frozen=True)
class Bar:
    label: str
    figure: Figure
    start: float | None = 0.0  # None for a row without a bar
    total: bool = False


@dataclass(frozen=True)
class Bars:
    title: str
    bars: Sequence[Bar]
    note: str = ""
    repeats: bool = False  # the figures of a table beside it


@dataclass(frozen=True)
class Swing:
    """A factor at each end of its range: the shock in words, and its effect. None if the range has one side."""

    label: str
    ends: tuple[tuple[str, Figure] | None, ...]


@dataclass(frozen=True)
class Tornado:
    title: str
    sides: tuple[str, str]
    swings: Sequence[Swing]
    note: str = ""


@dataclass(frozen=True)
class HeatMap:
    title: str
    down: str
    across: str
    rows: Sequence[str]
    columns: Sequence[str]
    cells: Sequence[Sequence[Figure]]
    note: str = ""


@dataclass(frozen=True)
class Series:
    kind: Literal["line", "dashed", "band", "points"]
    x: Array
    y: Array
    upper: Array | None = None  # a band goes from `y` up to it
    shade: Array | None = None  # for points: from 0 to 1
    label: str = ""


@dataclass(frozen=True)
class Axis:
    label: str
    show: Callable[[float], str]
    format: str = "General"  # Excel's
    limits: tuple[float, float] | None = None
    names: Sequence[str] = ()  # in place of the numbers 0, 1, 2...
    whole: bool = False  # its marks are whole numbers
    marks: Sequence[float] = ()  # in place of round numbers


@dataclass(frozen=True)
class Plot:
    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    size: tuple[float, float] = (6.8, 3.2)  # inches
    note: str = ""


@dataclass(frozen=True)
class Plots:
    """Small ones, side by side."""

    title: str
    plots: Sequence[Plot]
    note: str = ""


Block: TypeAlias = Text | Findings | Tiles | Table | Bars | Tornado | HeatMap | Plot | Plots


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    sheet: str = ""  # a shorter title, for a workbook
    workbook_only: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    say: Language
    sections: Sequence[Section]
    cover: bool = True  # its first section is printed on a page of its own
