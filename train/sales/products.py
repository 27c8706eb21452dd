"""Each product's demand curve as a market: what `fit` stores and `advise` plays."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_gym.core.errors import InputError
from pricing_gym.core.registry import market_spec
from pricing_train.sales.history import History, Sales, read_sales
from pricing_train.sales.regression import Curve, HeldOut, hold_out, regress
from pricing_train.sales.request import Request
from pricing_train.sales.wording import money, quoted

ENV_IDS = {"linear": "LinearDemand-v0", "log-linear": "LogLinearDemand-v0"}

Result = TypeVar("Result")
Other = TypeVar("Other")


class Product(NamedTuple):
    history: History
    curve: Curve
    held_out: HeldOut | None
    cost: float
    price_range: tuple[float, float]

    @property
    def env_id(self) -> str:
        return ENV_IDS[self.curve.model]

    def settings(self) -> dict[str, Any]:
        curve = self.curve
        return {
            "prior_mean": list(curve.mean),
            "prior_cov": [list(row) for row in curve.covariance],
            "noise": curve.noise,
            "cost": self.cost,
            "price_range": list(self.price_range),
            "min_slope": None,  # No slope is ruled out, so the prior is exactly the posterior.
        }

    def best_price(self) -> float:
        """The price in range that earns most on the fitted curve."""
        intercept, slope = self.curve.mean
        if self.curve.model == "linear":
            best = (intercept + self.cost * slope) / (2 * slope) if slope > 0 else np.inf
        else:
            best = self.cost * slope / (slope - 1) if slope > 1 else np.inf
        return float(np.clip(best, *self.price_range))


class Study(NamedTuple):
    """A sales table and its products. Without `by` there is one, under the empty name."""

    request: Request
    sales: Sales
    products: dict[str, Product]
    #: Why each other group could not be used.
    skipped: dict[str, str]

    def each(
        self, work: Callable[[Other], Result], items: Mapping[str, Other]
    ) -> dict[str, Result]:
        """Do the work for every group. One that is refused is skipped, unless all are."""
        results = {}
        for name, item in items.items():
            try:
                results[name] = work(item)
            except InputError as error:
                self.skipped[name] = str(error)
        if results:
            return results
        name, reason = next(iter(self.skipped.items()))
        if self.request.by is not None:
            reason = f"no group can be used; in {quoted(name)}, {reason}"
        raise InputError(". ".join([reason, " ".join(self.sales.notes)]).rstrip(". "))

    def answer(self, results: dict[str, Result]) -> Result | dict[str, Result]:
        """What a Python caller gets: one result, or with `by` one for each group."""
        for name, reason in self.skipped.items():
            warnings.warn(f"skipped {quoted(name)}: {reason}", stacklevel=3)
        return results[""] if self.request.by is None else results


def study_sales(sales: Any, request: Request) -> Study:
    study = Study(request, read_sales(sales, request), {}, {})
    with np.errstate(over="ignore"):
        products = study.each(lambda history: _product(history, request), study.sales.histories)
    return study._replace(products=products)


def _product(history: History, request: Request) -> Product:
    curve = regress(history, request.model)
    low, high = request.price_range or (float(history.price.min()), float(history.price.max()))
    if request.cost >= high:
        raise InputError(
            f"--cost {money(request.cost)} leaves no profit at prices up to {money(high)}; "
            "check its unit, or widen --price-range"
        )
    if low == 0 and request.model == "log-linear":
        raise InputError("--price-range must start above zero under the log-linear model")
    product = Product(history, curve, hold_out(history, request.model), request.cost, (low, high))
    try:
        market_spec(product.env_id, product.settings()).build()
    except InputError as error:
        raise InputError(f"the fitted curve makes no market: {error}") from None
    return product
