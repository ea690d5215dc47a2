"""Excel workbooks."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from quayline._tasklist.columns import REQUIRED
from quayline._tasklist.sheet import HEADER_WITHIN_ROWS, Exact, Row, Sheet, header_score, no_header
from quayline._text import FilePath, quote
from quayline.errors import InputError

_LARGEST_UNPACKED = 200 << 20
_WIDEST = 200


def read_workbook(path: FilePath, data: bytes) -> Sheet:
    """The one sheet that has a header."""
    values, formulas = _cells(path, data, computed=True), _cells(path, data, computed=False)
    sheets = []
    for name, table in values.items():
        rows = [
            Row(number, list(map(_text, *cells)))
            for number, cells in enumerate(zip(table, formulas[name], strict=True), 1)
        ]
        header = max(rows[:HEADER_WITHIN_ROWS], key=lambda row: header_score(row.cells), default=Row(0, []))
        if header_score(header.cells):
            place = f"{path}, sheet {quote(name)}, row"
            sheets.append(
                Sheet(place, header, rows[header.number :], rows[: header.number - 1], has_decimal_commas=True)
            )
    whole = [sheet for sheet in sheets if header_score(sheet.header.cells) >= len(REQUIRED)]
    if len(whole) > 1:
        raise InputError(f"{whole[1].place} {whole[1].header.number}: is a second sheet with tasks; keep only one")
    if not sheets:
        raise InputError(no_header(path))
    return max(sheets, key=lambda sheet: header_score(sheet.header.cells))


def _cells(path: FilePath, data: bytes, computed: bool) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl  # It takes a tenth of a second.

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _LARGEST_UNPACKED:
            raise ValueError(f"it unpacks to more than {_LARGEST_UNPACKED >> 20} MB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
            return {s.title: [row[:_WIDEST] for row in s.iter_rows(values_only=True)] for s in book.worksheets}
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{path}: cannot be read as an .xlsx workbook: {error}") from None


def _text(value: Any, formula: Any) -> str:
    if value is None:
        is_uncomputed = isinstance(formula, str) and formula.startswith("=") and '""' not in formula
        return f"{formula} (a formula without its result; open and save the file)" if is_uncomputed else ""
    if isinstance(value, float | int) and not isinstance(value, bool):
        return Exact(int(value) if value == round(value) else value)
    if isinstance(value, datetime.timedelta):
        return Exact(value.total_seconds())
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()
