"""A demand curve by least squares, which is also its posterior from a flat prior.

    linear:       q = g - h p + β·z + e
    log-linear:   log q = a - b log p + β·z + e

Both are `y = level - slope (x - centre) + β·(z - mean z) + e`. In that form the level and the
slope are independent, and the covariates z drop out of the curve, which stands at their means.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pricing_gym.core.arrays import Floats
from pricing_gym.core.errors import InputError
from pricing_train.figures import Estimate, figure
from pricing_train.sales.history import History
from pricing_train.sales.request import Model
from pricing_train.sales.wording import counted

MIN_ROWS = 6  #: And one more for each covariate.
_HELD_OUT = 5  # One row in this many.
_NEGLIGIBLE = 1e-6  # Relative to the data: less noise, or less variation in price, is rounding.


class Curve(NamedTuple):
    model: Model
    centre: float  #: The mean of x.
    level: float
    slope: float  #: h or b, so positive where demand falls with the price.
    level_variance: float
    slope_variance: float
    noise: float  #: The sd of e.
    degrees_of_freedom: int
    covariate_means: Floats
    covariate_effects: Floats
    residuals: Floats
    #: Each row's share of what is known about the slope.
    leverage: Floats

    @property
    def mean(self) -> tuple[float, float]:
        """Of (g, h) or (a, b)."""
        return self.level + self.slope * self.centre, self.slope

    @property
    def covariance(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """Of (g, h) or (a, b), given the noise."""
        cross = self.centre * self.slope_variance
        return (self.level_variance + self.centre * cross, cross), (cross, self.slope_variance)

    def margin(self, variance: Floats | float) -> Floats:
        """Half a 95% interval, by Student's t since the noise is estimated too."""
        return stdtrit(self.degrees_of_freedom, 0.975) * np.sqrt(variance)

    def elasticity(self) -> Estimate:
        """For a straight line, at the mean price, with an interval by the delta method."""
        value, variance = -self.slope, self.slope_variance
        if self.model == "linear":
            scale = self.centre / self.level
            variance = scale**2 * (variance + (self.slope / self.level) ** 2 * self.level_variance)
            value *= scale
        margin = float(self.margin(variance))
        return Estimate(value, value - margin, value + margin)

    def demand(self, prices: Floats, covariates: Floats | None = None) -> Floats:
        """Rows of expected quantities, and of the low and high ends of their 95% intervals."""
        offset = (prices if self.model == "linear" else np.log(prices)) - self.centre
        y = self.level - self.slope * offset
        if covariates is not None:
            y = y + (covariates - self.covariate_means) @ self.covariate_effects
        margin = self.margin(self.level_variance + offset**2 * self.slope_variance)
        rows = np.array([y, y - margin, y + margin])
        return rows if self.model == "linear" else np.exp(rows + self.noise**2 / 2)


class HeldOut(NamedTuple):
    """Root-mean-square errors, in units sold, on rows that a second fit did not see."""

    rows: int
    latest: bool  #: False if they are spread over the prices, for want of dates.
    error: float
    error_of_mean: float  #: Of predicting the other rows' mean quantity.


def regress(history: History, model: Model) -> Curve:
    _check(history, model)
    x, y = history.price, history.quantity
    if model == "log-linear":
        x, y = np.log(x), np.log(y)
    centre, level, means = float(x.mean()), float(y.mean()), history.covariates.mean(axis=0)

    # Frisch and Waugh: take out what the covariates explain, and regress the rest on the rest.
    spreads = np.ptp(history.covariates, axis=0)
    spreads[spreads == 0] = np.inf  # A constant covariate says nothing.
    z = (history.covariates - means) / spreads
    centred = np.column_stack([x - centre, y - level])
    explained, _, rank, _ = np.linalg.lstsq(z, centred, rcond=1e-9)
    x_rest, y_rest = (centred - z @ explained).T
    variation = float(x_rest @ x_rest)
    if math.sqrt(variation) < _NEGLIGIBLE * np.linalg.norm(centred[:, 0]):
        raise InputError(
            "the price moves only with the covariates, so their effects cannot be told apart; "
            "leave out a --covariate"
        )
    slope = -float(x_rest @ y_rest) / variation
    residuals = y_rest + slope * x_rest
    degrees_of_freedom = int(y.size - 2 - rank)
    noise = math.sqrt(residuals @ residuals / degrees_of_freedom)
    # A market needs some noise, even if the rows lie exactly on the curve.
    noise = max(noise, _NEGLIGIBLE * (level if model == "linear" else 1.0))
    return Curve(
        model=model,
        centre=centre,
        level=level,
        slope=slope,
        level_variance=noise**2 / y.size,
        slope_variance=noise**2 / variation,
        noise=noise,
        degrees_of_freedom=degrees_of_freedom,
        covariate_means=means,
        covariate_effects=(explained[:, 1] + slope * explained[:, 0]) / spreads,
        residuals=residuals,
        leverage=x_rest**2 / variation,
    )


def hold_out(history: History, model: Model) -> HeldOut | None:
    """The error on the latest fifth of the rows. None if the others allow no fit."""
    count = history.price.size
    held = history.dates >= history.dates[-max(count // _HELD_OUT, 1)]
    latest = bool(held.mean() <= 0.5)
    if not latest:
        held = np.arange(count) % _HELD_OUT == _HELD_OUT // 2
    seen, unseen = history.take(~held), history.take(held)
    try:
        predicted = regress(seen, model).demand(unseen.price, unseen.covariates)[0]
    except InputError:
        return None
    error, error_of_mean = (
        math.sqrt(np.mean((unseen.quantity - guess) ** 2))
        for guess in (predicted, seen.quantity.mean())
    )
    return HeldOut(int(held.sum()), latest, error, error_of_mean) if math.isfinite(error) else None


def _check(history: History, model: Model) -> None:
    price, quantity = history.price, history.quantity
    needed = MIN_ROWS + np.count_nonzero(np.ptp(history.covariates, axis=0))
    if price.size < needed:
        raise InputError(f"too few rows: {price.size} can be used, and a fit needs {needed}")
    if np.ptp(price) < _NEGLIGIBLE * price.max():
        raise InputError(
            f"the price is {figure(price[0])} in every row, so nothing shows how demand "
            "responds to it; a fit needs sales at two prices or more"
        )
    if np.ptp(quantity) == 0:
        raise InputError(
            f"the quantity is {figure(quantity[0])} in every row; "
            "each row should hold one period's total sales"
        )
    if model == "log-linear" and (zeros := history.row_numbers[quantity == 0]).size:
        raise InputError(
            f"the quantity is zero in {counted(zeros.size, 'row')} (first in row {zeros.min()}), "
            "and zero has no logarithm; use --model linear, or add up sales over longer periods"
        )
