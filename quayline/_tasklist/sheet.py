"""A task list as rows of text under a header, whichever format it came in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quayline._tasklist.columns import REQUIRED, column_of

HEADER_WITHIN_ROWS = 20


class Row(NamedTuple):
    number: int
    cells: list[str]


class Exact(str):
    """A number that the file held as a number, so that its point is surely a decimal point."""


@dataclass(frozen=True)
class Sheet:
    place: str
    """The file, and what a row's number follows: `tasks.csv, line`."""
    header: Row
    rows: Sequence[Row]
    above: Sequence[Row] = ()
    has_decimal_commas: bool = False
    is_guessed: bool = False
    """Its code page is not known, so only ASCII can be trusted."""


def header_score(cells: Iterable[str]) -> int:
    return len({column_of(cell) for cell in cells} - {None})


def no_header(path: object) -> str:
    return f"{path}: has no header naming the columns {', '.join(REQUIRED)}"
