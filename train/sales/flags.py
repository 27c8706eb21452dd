"""The flags that `fit` and `advise` share. `request.Request` checks their values."""

from pathlib import Path
from typing import Annotated, Any

import typer

SalesFile = Annotated[
    Path, typer.Argument(metavar="SALES", help="A CSV, TSV or .xlsx file with a row per period.")
]


def _flag(kind: Any, metavar: str, meaning: str, *names: str) -> Any:
    return Annotated[kind, typer.Option(*names, metavar=metavar, help=meaning)]


#: The flag for each field of a request.
REQUEST = {
    "price": _flag(str | None, "COL", "The column of prices."),
    "quantity": _flag(str | None, "COL", "The column of units sold."),
    "date": _flag(str | None, "COL", "The column of dates or periods."),
    "by": _flag(str | None, "COL", "Fit each of this column's groups."),
    "covariates": _flag(
        list[str], "COL", "Another cause of sales. May be repeated.", "--covariate"
    ),
    "cost": _flag(float, "X", "The cost of one unit."),
    "model": _flag(str, "linear|log-linear", "The curve's form."),
    "price_range": _flag(
        tuple[float, float] | None, "LOW HIGH", "Prices allowed [default: those observed]."
    ),
    "decimal": _flag(str | None, "point|comma", "The decimal mark, if it is unclear."),
    "date_order": _flag(str | None, "dmy|mdy|ymd", "How to read 01/02/03, if it is unclear."),
    "encoding": _flag(str | None, "NAME", "The file's code page, such as cp1250."),
    "sheet": _flag(str | None, "NAME", "The workbook's sheet."),
}
