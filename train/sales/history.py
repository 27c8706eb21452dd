"""A sales table as numbers, with an account of every row that was dropped."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pricing_gym.core.arrays import Floats, Ints
from pricing_gym.core.errors import InputError
from pricing_train.sales.columns import Columns, find_columns, may_be_money
from pricing_train.sales.dates import read_dates
from pricing_train.sales.numerals import Numerals
from pricing_train.sales.reading import Table, open_table
from pricing_train.sales.request import Request
from pricing_train.sales.values import Cells, Column, gather
from pricing_train.sales.wording import counted, listed, plain, quoted

MAX_LEVELS = 60  #: Of a covariate that holds words.
MAX_COVARIATE_CELLS = 50_000_000  #: Rows times covariates, with one for each level.


class History(NamedTuple):
    """One product's rows, sorted by date and then by value, so that no file order shows."""

    price: Floats
    quantity: Floats
    covariates: Floats  #: `(rows, n)`
    dates: Floats  #: All equal if there are none.
    row_numbers: Ints
    #: For each column that looks like a product id, a code for each row's value.
    products: dict[str, Ints]

    def take(self, rows: Any) -> "History":
        *arrays, products = self
        return History._make(
            [
                *(values[rows] for values in arrays),
                {name: codes[rows] for name, codes in products.items()},
            ]
        )


class Sales(NamedTuple):
    #: The file's name; None for a DataFrame.
    source: str | None
    #: The names of the columns in use, by role.
    columns: dict[str, Any]
    #: Without `by`, the one history is under the empty name.
    histories: dict[str, History]
    dropped: int
    #: What was dropped or assumed, in sentences.
    notes: list[str]


class _Sieve:
    """Drops rows, each for the first reason that applies, and words the reasons."""

    def __init__(self, row_numbers: Ints) -> None:
        self.row_numbers = row_numbers
        self.kept = np.ones(row_numbers.size, bool)
        self.notes: list[str] = []

    def drop(self, rows: np.ndarray, reason: str, column: Column | None = None) -> None:
        dropped = np.flatnonzero(rows & self.kept)
        if not dropped.size:
            return
        self.kept[dropped] = False
        if column is not None:
            reason = f"{quoted(column.name)} {reason}"
            if example := plain(column.distinct[column.codes[dropped[0]]]):
                reason += f", as in {quoted(example)}"
        where = f"row{'s' * (dropped.size > 1)} {listed(self.row_numbers[dropped].tolist())}"
        self.notes.append(f"Dropped {counted(dropped.size, 'row')} where {reason} ({where}).")

    def drop_unread(self, values: Floats, column: Column, kind: str = "a number") -> None:
        unread = np.isnan(values)
        blank = [
            code for code in np.unique(column.codes[unread]) if not plain(column.distinct[code])
        ]
        self.drop(np.isin(column.codes, blank), "is empty", column)
        self.drop(unread, f"is not {kind}", column)


def read_sales(sales: Any, request: Request) -> Sales:
    table = open_table(sales, request)
    found = find_columns(table.header, request)
    single = (found.price, found.quantity, found.date, found.by)
    cells = gather(
        table, (i for i in (*single, *found.covariates, *found.products) if i is not None)
    )
    sieve = _Sieve(cells.row_numbers)
    history, dated = _sift(table, cells, found, request, sieve)

    names, groups = [""], np.zeros(history.price.size, np.int64)
    if found.by is not None:
        names, groups = cells.columns[found.by].labels()
        sieve.drop(groups < 0, "is empty", cells.columns[found.by])
    if not sieve.kept.any():
        raise InputError(f"no row can be used. {' '.join(sieve.notes)}")
    keys = (*history.covariates.T, history.quantity, history.price, history.dates, groups)
    order = np.lexsort(keys)
    order = order[sieve.kept[order]]
    histories = {
        names[groups[rows[0]]]: history.take(rows)
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
    }

    roles = {"price": found.price, "quantity": found.quantity, "by": found.by}
    roles["date"] = found.date if dated else None
    columns: dict[str, Any] = {role: table.header[i] for role, i in roles.items() if i is not None}
    if found.covariates:
        columns["covariates"] = [table.header[i] for i in found.covariates]
    notes = [*_assumptions(table, columns, names, request), *sieve.notes]
    source = plain(Path(sales).name) if isinstance(sales, str | os.PathLike) else None
    return Sales(source, columns, histories, int((~sieve.kept).sum()), notes)


def _sift(
    table: Table, cells: Cells, found: Columns, request: Request, sieve: _Sieve
) -> tuple[History, bool]:
    """Every row as numbers, and whether there are dates. The sieve learns which rows to drop."""
    column = cells.columns
    numerals = {i: Numerals(column[i]) for i in (found.price, found.quantity, *found.covariates)}
    if request.quantity is None and (money := numerals[found.quantity].currencies):
        place = column[found.quantity].place(next(iter(money.values())))
        raise InputError(f"{place} is money; name the column of units sold with --quantity")

    def numbers(position: int) -> Floats:
        return numerals[position].values(request.decimal, [*numerals.values()], table.separator)

    price, quantity = numbers(found.price), numbers(found.quantity)
    dates = None if found.date is None else _dates(column[found.date], request, sieve)
    sieve.drop(cells.overfull, "there are more cells than in the header")
    sieve.drop(_totals(cells.summaries, quantity, dates), "other rows are summed up")
    sieve.drop_unread(price, column[found.price])
    sieve.drop_unread(quantity, column[found.quantity])
    sieve.drop(price <= 0, "is not above zero", column[found.price])
    sieve.drop(quantity < 0, "is negative", column[found.quantity])
    if found.date is not None and dates is not None:
        sieve.drop_unread(dates, column[found.date], "a date")

    covariates: list[np.ndarray] = []
    for position in found.covariates:
        if position == found.date and dates is not None:
            covariates.append(dates)  # A trend.
        elif _mostly(numerals[position].readable, column[position]):
            covariates.append(numbers(position))
            sieve.drop_unread(covariates[-1], column[position])
        else:
            covariates += _indicators(column[position], sieve)
    if len(covariates) * price.size > MAX_COVARIATE_CELLS:
        raise InputError(f"rows times covariates is over the limit of {MAX_COVARIATE_CELLS:,}")
    history = History(
        price,
        quantity,
        np.array(covariates, float).reshape(len(covariates), price.size).T,
        np.zeros(price.size) if dates is None else dates,
        cells.row_numbers,
        {column[i].name: column[i].labels()[1] for i in found.products},
    )
    return history, dates is not None


def _mostly(readable: np.ndarray, column: Column) -> bool:
    """Whether most of the cells that are not blank are readable."""
    blank = [
        not read and not plain(cell) for read, cell in zip(readable, column.distinct, strict=True)
    ]
    return 2 * column.per_row(readable).sum() > (~column.per_row(blank)).sum()


def _dates(column: Column, request: Request, sieve: _Sieve) -> Floats | None:
    dates = read_dates(column, request.date_order)
    if np.isfinite(dates).mean() > 0.5:
        return dates
    place = column.place(column.codes[np.argmax(np.isnan(dates))])
    if request.date is not None or request.date_order is not None:
        raise InputError(f"{place} is not a date, nor are most; check --date and --date-order")
    sieve.notes.append(f"Did without dates, since most cannot be read ({place}).")
    return None


def _totals(labelled: np.ndarray, quantity: Floats, dates: Floats | None) -> np.ndarray:
    """Rows that sum up others. A product may be called Total, so a label is not enough."""
    sold = np.nan_to_num(quantity)
    if dates is not None:
        return labelled & np.isnan(dates)
    if labelled.all():
        return ~labelled
    totals = labelled & ((labelled.sum() <= 2) | (sold > 2 * np.median(sold[~labelled])))
    if np.count_nonzero(sold) > 5 and not totals.any():
        totals[-1] = np.isclose(sold[-1], sold[:-1].sum(), rtol=1e-6, atol=0)
    return totals


def _indicators(column: Column, sieve: _Sieve) -> list[np.ndarray]:
    """A covariate of words, as one indicator for each word but the first."""
    levels, codes = column.labels()
    if not 0 < len(levels) <= MAX_LEVELS:
        raise InputError(
            f"--covariate {quoted(column.name)} holds {counted(len(levels), 'different word')}; "
            f"it should hold numbers, or up to {MAX_LEVELS} words"
        )
    sieve.drop(codes < 0, "is empty", column)
    return [codes == level for level in range(1, len(levels))]


def _assumptions(
    table: Table, columns: dict[str, Any], groups: list[str], request: Request
) -> Iterator[str]:
    if table.guessed_encoding and not f"{columns}{groups}".isascii():
        yield (
            f"The file is not UTF-8, and was read as {table.guessed_encoding}. "
            "If a name looks wrong, give its code page with --encoding."
        )
    if request.quantity is None and may_be_money(columns["quantity"]):
        yield (
            f"Took {quoted(columns['quantity'])} for units sold. "
            "If it is revenue, name a column of units with --quantity."
        )
