"""Delimited text and JSON Lines."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

from quayline._tasklist.columns import column_of
from quayline._tasklist.sheet import HEADER_WITHIN_ROWS, Exact, Row, Sheet, header_score, no_header
from quayline._text import FilePath, quote
from quayline.errors import InputError

_DELIMITERS = ",;\t|"


def read_text_sheet(path: FilePath, text: str) -> Sheet:
    if re.match(r"\s*\[\s*\{", text):
        raise InputError(f"{path}: is a JSON array; write one object on each line, without brackets or commas between")
    if text.lstrip().startswith("{"):
        return _read_json_lines(path, text)
    if sheet := _read_delimited(path, text):
        return sheet
    if re.search(r'^[ \t]*\{[ \t]*"', text, re.MULTILINE):
        return _read_json_lines(path, text)  # It names the line that is no JSON.
    raise InputError(no_header(path))


def _read_delimited(path: FilePath, text: str) -> Sheet | None:
    """The header is the line that names the most columns, and so tells the delimiter."""
    lines = text.split("\n")
    candidates = [
        (delimiter, Row(number, [cell.strip() for cell in cells]))
        for number, line in enumerate(lines[:HEADER_WITHIN_ROWS], 1)
        for delimiter in _DELIMITERS
        for cells in csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    ]
    delimiter, header = max(
        candidates, key=lambda candidate: header_score(candidate[1].cells), default=("", Row(0, []))
    )
    if not header_score(header.cells):
        return None
    above = [row for its_delimiter, row in candidates if its_delimiter == delimiter and row.number < header.number]
    rows = list(_rows(path, "\n".join(lines[header.number :]), delimiter, header.number))
    return Sheet(f"{path}, line", header, rows, above, has_decimal_commas=delimiter == ";")


def _rows(path: FilePath, body: str, delimiter: str, after_line: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    line = after_line + 1
    try:
        for cells in reader:
            if any(cell.partition("\n")[2].count(delimiter) >= 3 for cell in cells):
                raise csv.Error("a quote is not closed")
            yield Row(line, [cell.strip() for cell in cells])
            line = after_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


def _read_json_lines(path: FilePath, text: str) -> Sheet:
    """The header is every key that any line has."""
    headings: dict[str, str] = {}
    records: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            pairs = _pairs(f"{path}, line {number}", line)
            record = {headings.setdefault(key.strip().casefold(), key): _cell(value) for key, value in pairs}
            if len(record) < len(pairs):
                raise InputError(f"{path}, line {number}: a key appears twice")
            records.append((number, record))
    header = list(headings.values())
    rows = [Row(number, [record.get(heading, "") for heading in header]) for number, record in records]
    return Sheet(f"{path}, line", Row(records[0][0], header), rows)


def _pairs(place: str, line: str) -> list[tuple[str, Any]]:
    try:
        pairs = json.loads(line, object_pairs_hook=tuple, parse_float=Exact, parse_int=Exact)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, column {error.colno}: is not one JSON object: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{place}: is nested too deeply") from None
    if not isinstance(pairs, tuple):
        raise InputError(f"{place}: is not a JSON object")
    for key, value in pairs:
        if column_of(key) and not isinstance(value, str | None):
            raise InputError(f"{place}: {quote(key)} must be text or a number")
    return list(pairs)


def _cell(value: Any) -> str:
    return value if isinstance(value, Exact) else value.strip() if isinstance(value, str) else ""
