"""The flags that `fit` and `advise` share. `request.Request` checks their values."""

from pathlib import Path
from typing import Annotated

import typer

SalesFile = Annotated[
    Path, typer.Argument(metavar="SALES", help="A CSV, TSV or .xlsx file with a row per period.")
]
Price = Annotated[str | None, typer.Option(metavar="COL", help="The column of prices.")]
Quantity = Annotated[str | None, typer.Option(metavar="COL", help="The column of units sold.")]
Date = Annotated[str | None, typer.Option(metavar="COL", help="The column of dates or periods.")]
By = Annotated[str | None, typer.Option(metavar="COL", help="Fit each of this column's groups.")]
Covariates = Annotated[
    list[str] | None,
    typer.Option("--covariate", metavar="COL", help="Another cause of sales. May be repeated."),
]
Cost = Annotated[float, typer.Option(metavar="X", help="The cost of one unit.")]
Model = Annotated[str, typer.Option(metavar="linear|log-linear", help="The curve's form.")]
PriceRange = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="Prices allowed [default: those observed]."),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, if it is unclear.")
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/03, if it is unclear.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1250.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
