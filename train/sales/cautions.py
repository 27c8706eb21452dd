"""Reasons to distrust a fit, in plain words. Groups with the same trouble get the same words."""

from collections.abc import Iterator

import numpy as np

from pricing_train.sales.products import Product
from pricing_train.sales.wording import money, quoted

BIAS = (
    "If prices were set in response to demand (raised in busy weeks, cut in slow ones), the fit "
    "is biased, usually towards too little price sensitivity. Add what drove them with "
    "--covariate, or vary prices at random."
)


def cautions(product: Product) -> list[str]:
    return [*_slope(product), *_range(product), *_rows(product), BIAS]


def _slope(product: Product) -> Iterator[str]:
    elasticity = product.curve.elasticity()
    if elasticity.value >= 0:
        yield (
            "Demand slopes upward: more was sold at higher prices. Something else probably moved "
            "both, such as season, inflation or a mix of products. Do not set prices from this fit."
        )
    elif elasticity.high >= 0:
        yield "The interval includes zero: these rows do not show that the price affects sales."


def _range(product: Product) -> Iterator[str]:
    low, high = product.price_range
    best, elasticity = product.best_price(), product.curve.elasticity().value
    if best == high and -1 <= elasticity < 0:
        yield (
            "Demand is inelastic: a higher price loses too few sales to lower revenue, so the "
            "best price is at the top edge of the range. The rows cannot say how far that holds."
        )
    elif best in (low, high) and elasticity < 0:
        edge = "top" if best == high else "bottom"
        hint = "" if product.cost else " With no --cost, profit is the same as revenue."
        yield f"The best price is at the {edge} edge of the range, and may lie beyond it.{hint}"
    if low < product.history.price.min() or high > product.history.price.max():
        yield "The price range goes beyond the prices observed, where the curve is a guess."


def _rows(product: Product) -> Iterator[str]:
    history, curve = product.history, product.curve
    pooled = [name for name, ids in history.products.items() if np.unique(ids[ids >= 0]).size > 1]
    for name in pooled:
        yield (
            f"The column {quoted(name)} looks like a product or outlet id, and its values are "
            f"pooled into one curve. Fit each with --by {quoted(name)}."
        )
    if not pooled and history.dates.any() and np.mean(np.diff(history.dates) == 0) > 0.4:
        yield (
            "Many rows share a date. Each is taken as one period's sales of one product, so add "
            "up single orders first, and tell products apart with --by."
        )
    heaviest = int(curve.leverage.argmax())
    if curve.leverage[heaviest] > 0.5 and history.price.size >= 20:
        yield (
            f"Row {history.row_numbers[heaviest]}, at the price {money(history.price[heaviest])}, "
            "counts for more of the slope than all the others together. Check that it is right."
        )
    errors = curve.residuals
    if (np.diff(history.dates) > 0).all() and errors.std() > curve.noise / 10:
        persistence = errors[1:] @ errors[:-1] / (errors @ errors)
        if persistence > max(0.3, 3 / np.sqrt(errors.size)):
            yield (
                "Sales stay above or below the curve for long stretches, so the intervals are "
                "too narrow. Add the trend or the season with --covariate."
            )
