"""Read a task list from a delimited text file."""

import csv
import difflib
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import cast

from quayline._text import FilePath, quote, read_text, summarise
from quayline.errors import InputError
from quayline.site import Site
from quayline.task import LATEST_RELEASE, Task, TaskKind, station_kinds, task_fault

_REQUIRED = ("id", "kind", "quay_crane", "yard_crane")
_COLUMNS = {name.replace("_", ""): name for name in (*_REQUIRED, "release")}
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 20

Row = tuple[int, list[str]]


def read_tasks(path: FilePath, site: Site) -> list[Task]:
    """Read every task of a CSV file, or raise `InputError` with the line of each fault."""
    return read_tasks_for(path, station_kinds(site))


def read_tasks_for(path: FilePath, stations: Mapping[str, str]) -> list[Task]:
    """Like `read_tasks`, for a caller who knows only the stations' ids and kinds."""
    text = read_text(path)
    delimiter, header_line, header = _find_header(path, text)
    columns = _columns(f"{path}, line {header_line}", header)
    tasks: list[Task] = []
    faults: list[str] = []
    first_seen: dict[str, int] = {}
    for line, cells in _rows(path, text, delimiter, header_line):
        if not any(cells) or cells == header:
            continue
        try:
            if any(cells[len(header) :]):
                raise InputError(f"has {len(cells)} values, but the header names {len(header)} columns")
            values = {name: cells[at] if at < len(cells) else "" for name, at in columns.items()}
            task = _task(values, stations, delimiter)
            if first_seen.setdefault(task.id, line) != line:
                raise InputError(f"id {quote(task.id)} is already used on line {first_seen[task.id]}")
            tasks.append(task)
        except InputError as error:
            faults.append(f"{path}, line {line}: {error}")
    if faults:
        raise InputError(summarise(faults))
    return tasks


def _rows(path: FilePath, text: str, delimiter: str, after_line: int) -> Iterator[Row]:
    body = "".join(text.splitlines(keepends=True)[after_line:])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = after_line + 1
    try:
        for cells in reader:
            if any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in cells[-1:]):
                raise csv.Error("a quote is not closed")
            yield line, [cell.strip() for cell in cells]
            line = after_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _column_name(cell: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", cell.casefold()))


def _find_header(path: FilePath, text: str) -> tuple[str, int, list[str]]:
    """Return the delimiter, line number and cells of the line that names the most columns."""
    lines = text.splitlines()[:_HEADER_WITHIN_LINES]
    candidates = [
        (delimiter, number, [cell.strip() for cell in cells])
        for number, line in enumerate(lines, 1)
        for delimiter in _DELIMITERS
        for cells in csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    ]
    best = max(candidates, key=lambda row: len({_column_name(cell) for cell in row[2]} - {None}), default=None)
    if best is None or not any(map(_column_name, best[2])):
        raise InputError(f"{path}: has no header line naming the columns {', '.join(_REQUIRED)}")
    return best


def _columns(place: str, header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    unknown: list[str] = []
    for at, cell in enumerate(header):
        if (name := _column_name(cell)) is None:
            unknown += [cell] if cell else []
        elif columns.setdefault(name, at) != at:
            raise InputError(f"{place}: the column {name} appears twice")
    if missing := [name for name in _REQUIRED if name not in columns]:
        raise InputError(f"{place}: the header lacks the column {', '.join(missing)}")
    # Ignoring a misspelt release column would start every task at once.
    for cell in unknown if "release" not in columns else ():
        if "release" in cell.casefold() or difflib.get_close_matches(cell.casefold(), ["release"], 1, 0.8):
            raise InputError(f"{place}: unknown column {quote(cell)}; did you mean release (in seconds)?")
    if unknown:
        warnings.warn(f"{place}: ignoring the column {', '.join(map(quote, unknown))}", stacklevel=4)
    return columns


def _task(values: dict[str, str], stations: Mapping[str, str], delimiter: str) -> Task:
    task = Task(
        id=values["id"],
        kind=cast(TaskKind, values["kind"].casefold()),
        quay_crane=_as_spelt_on_site(values["quay_crane"], stations),
        yard_crane=_as_spelt_on_site(values["yard_crane"], stations),
        release=_seconds(values.get("release", ""), delimiter),
    )
    if fault := task_fault(task, stations):
        raise InputError(fault[1])
    return task


def _as_spelt_on_site(crane: str, stations: Mapping[str, str]) -> str:
    if crane in stations:
        return crane
    alike = [name for name in stations if name.casefold() == crane.casefold()]
    return alike[0] if len(alike) == 1 else crane


def _seconds(text: str, delimiter: str) -> float:
    # 1,200 may be 1200 or 1.2; so may 1.200 in a file from a land of decimal commas.
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}" if delimiter == ";" else r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"release {quote(text)} is ambiguous; write it without a thousands separator")
    number = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", text).replace(",", ".") or "0"
    if not re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", number) or float(number) > LATEST_RELEASE:
        raise InputError(f"release must be seconds from 0 to {LATEST_RELEASE:.0f}, not {quote(text)}")
    return float(number)
