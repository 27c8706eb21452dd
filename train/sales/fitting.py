"""`fit`: a market from a price history."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pricing_train.sales.cautions import cautions
from pricing_train.sales.market_files import check_out, write_markets
from pricing_train.sales.products import Product, study_sales
from pricing_train.sales.request import Request, request_as_keywords
from pricing_train.sales.summaries import fit_lines, summary


@dataclass(frozen=True)
class Fit:
    """A fitted market: `gym.make(fit.env_id, **fit.settings)`. Print it for a summary."""

    env_id: str
    settings: dict[str, Any]
    #: At the mean price, under the linear model.
    elasticity: float
    elasticity_interval: tuple[float, float]
    #: Root-mean-square, in units sold; None if there are too few rows to hold any out.
    held_out_error: float | None
    #: What was dropped or assumed, and reasons to distrust the fit.
    warnings: tuple[str, ...]
    _summary: str = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self._summary


@request_as_keywords()
def fit(
    sales: Any,
    *,
    request: Request,
    out: str | os.PathLike[str] | None = None,
) -> Fit | dict[str, Fit]:
    """Fit a demand curve to a DataFrame or a sales file, as `pricing-gym fit` does.

    The keywords are that command's flags. With `by`, the result maps each group's name, as text,
    to its fit, and a group that cannot be fitted is left out with a warning. Files are written
    only if `out` is given.
    """
    if out is not None:
        check_out(Path(out), sales, request)
    study = study_sales(sales, request)
    if out is not None:
        write_markets(study, Path(out), sales)
    notes = study.sales.notes
    return study.answer({name: _result(one, notes) for name, one in study.products.items()})


def _result(product: Product, notes: list[str]) -> Fit:
    value, low, high = product.curve.elasticity()
    error = product.held_out.error if product.held_out else None
    warnings = (*notes, *cautions(product))
    text = summary(fit_lines(product), warnings)
    return Fit(product.env_id, product.settings(), value, (low, high), error, warnings, text)
