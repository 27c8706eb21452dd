"""A text file, a workbook or a DataFrame, as a header and a stream of numbered rows."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from pricing_gym.core.errors import InputError, unknown
from pricing_train.decoding import decode, read_bytes
from pricing_train.sales.columns import roles_named
from pricing_train.sales.request import Request
from pricing_train.sales.wording import listed, plain, quoted

MAX_BYTES = 250_000_000  #: Of a text file, or of a workbook once unzipped.
MAX_ROWS = 5_000_000
_HEAD_ROWS = 100  # The header is among these.
_SEPARATORS = "\t;|,"  # A tie goes to the first, since commas also turn up inside numbers.
_SEPARATOR_LINE = re.compile(r'"?sep=([,;|:\t])"?[,; ]*$', re.IGNORECASE | re.MULTILINE)
_ZIP = b"PK\x03\x04"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}

Row = tuple[int, Sequence[Any]]


class Table(NamedTuple):
    header: list[str]
    #: Numbered as an editor shows them, or for a DataFrame by position, from 0.
    rows: Iterable[Row]
    #: What divides the cells, in a text file.
    separator: str | None = None
    guessed_encoding: str | None = None


def open_table(sales: Any, request: Request) -> Table:
    if not isinstance(sales, str | os.PathLike):
        return _frame_table(sales)
    path = Path(sales)
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_ZIP):
        return _workbook_table(data, path, request)
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}; save it as CSV or .xlsx")
    text, guess = decode(data, path, request.encoding)
    _check_length(text.count("\n") - 1)
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda one: _regularity(text, one, request))
    table = _below_header(_text_rows(text, separator), request)
    if table is None:
        fault = "has no header that names two columns" if text.strip() else "is empty"
        raise InputError(f"{path} {fault}; it should be a table of prices and quantities")
    return table._replace(separator=separator, guessed_encoding=guess)


def _check_length(rows: int) -> None:
    """A sheet needs no check, since it ends near a million rows."""
    if rows > MAX_ROWS:
        raise InputError(f"there are {rows:,} rows, and the limit is {MAX_ROWS:,}")


def _frame_table(frame: Any) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"sales must be a DataFrame or a file's path, got {type(frame).__name__}")
    _check_length(len(frame))
    names, columns = list(frame.columns), [column for _, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
            name = "date"
        if name is not None and name not in names:
            names.append(name)
            columns.append(values.to_series())
    cells = (column.astype(object).where(column.notna(), None) for column in columns)
    return Table([plain(name) for name in names], enumerate(zip(*cells, strict=True)))


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, separator):
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {number} opens a quote that it does not close, or has an overlong cell"
        ) from None


def _swallows_rows(cells: Sequence[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of the table, and not just a long remark."""
    divisions = max(len(cells) - 1, 1)
    return any(
        line.count(separator) >= divisions and re.search(rf"\d\s*({re.escape(separator)}|$)", line)
        for cell in cells
        for line in cell.split("\n")[1:]
    )


def _regularity(text: str, separator: str, request: Request) -> tuple[bool, int]:
    """Whether this separator gives a header, and how many of the first rows it cuts alike."""
    lines = (line[:10_000] for line in islice(_lines(text), _HEAD_ROWS))
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    named = any(len(cells) == width and roles_named(cells, request) == 2 for cells in rows)
    return named, count


def _below_header(rows: Iterator[Row], request: Request) -> Table | None:
    """The header is the row that names the price and the quantity, and has the most words."""
    head = list(islice(rows, _HEAD_ROWS))
    best, header, position = (0, 1), None, 0
    for index, (_, cells) in enumerate(head):
        names = [plain(cell) for cell in cells]
        words = sum(any(map(str.isalpha, name)) for name in names)
        filled = sum(map(bool, names))
        merit = (roles_named(names, request), words) if filled > 1 else (0, 0)
        if merit > best:
            best, header, position = merit, names, index
    return None if header is None else Table(header, chain(head[position + 1 :], rows))


def _workbook_table(data: bytes, path: Path, request: Request) -> Table:
    sheets = _sheets(data, path)
    if request.sheet is not None:
        wanted = request.sheet.casefold()
        if not (named := [sheet for sheet in sheets if sheet.title.casefold() == wanted]):
            raise unknown("sheet", request.sheet, [plain(sheet.title) for sheet in sheets])
        sheets = named
    else:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    tables = {
        sheet.title: table
        for sheet in sheets
        if (table := _below_header(_sheet_rows(sheet, path), request))
    }
    if not tables:
        raise InputError(f"{path} has no sheet with a header that names two columns")
    with_sales = [name for name, table in tables.items() if roles_named(table.header, request) == 2]
    if len(with_sales) > 1:
        names = listed([quoted(name) for name in with_sales])
        raise InputError(f"{path} has sales on the sheets {names}; choose with --sheet")
    return max(tables.values(), key=lambda table: roles_named(table.header, request))


def _sheets(data: bytes, path: Path) -> list[Any]:
    import openpyxl

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size <= MAX_BYTES:
            with warnings.catch_warnings(action="ignore"):  # They are about styles.
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return book.worksheets
    except Exception as error:  # openpyxl has no error class of its own.
        raise _damaged(path) from error
    raise InputError(f"{path} unzips to more than the limit of {MAX_BYTES / 1e6:g} MB")


def _sheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record them wrongly.
    try:
        yield from enumerate(sheet.iter_rows(values_only=True), 1)
    except Exception as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is not a readable .xlsx workbook; save it as CSV or .xlsx")
