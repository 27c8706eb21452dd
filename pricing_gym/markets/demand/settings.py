"""Settings of the five demand markets. The paper gives no values, so every default is ours."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pricing_gym.core.arrays import Floats
from pricing_gym.core.settings import RivalSettings, Settings

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]

#: Past this, a float32 `time_left` no longer tells one period from the next.
_LONGEST = 1_000_000
_LARGEST = 10**15
_ROUNDING = 1e-8


def _horizon(default: int) -> int:
    return Field(default, ge=1, le=_LONGEST, description="Periods in an episode.")


def _noise(default: float, of: str = "demand") -> float:
    return Field(default, gt=0, le=_LARGEST, description=f"The sd of each period's shock to {of}.")


def _substitution(default: float) -> float:
    return Field(
        default,
        ge=-_LARGEST,
        le=_LARGEST,
        description="The expected gain in a product's demand when every other price rises by 1.",
    )


class DemandSettings(Settings):
    """What all five markets share."""

    observe: Literal["profit", "sales"] = Field(
        "sales", description="`profit` shows each period's profit; `sales` adds the quantities."
    )
    horizon: int = _horizon(10)
    noise: float = _noise(0.005)
    cost: float = Field(0.0, ge=0, description="The cost of each unit sold.")
    discount: float = Field(1.0, gt=0, le=1, description="The weight of a period against the last.")
    price_range: tuple[float, float] = Field(
        (0.0, 1.0), description="The lowest and the highest price."
    )
    covariates: int = Field(
        0, ge=0, le=32, description="Observed marketing or quality variables that shift demand."
    )
    covariate_mean: Vector | None = Field(None, description="Their means; `None` is all 0.")
    covariate_cov: Matrix | None = Field(
        None, description="Their covariance; `None` is the identity."
    )
    effect_sd: float = Field(
        0.02,
        gt=0,
        le=_LARGEST,
        description="The prior sd of the shift from one sd of a covariate, where the prior "
        "lists no effects.",
    )

    @model_validator(mode="after")
    def _check_prices_and_covariates(self) -> Self:
        low, high = self.price_range
        if not 0 <= low < high <= _LARGEST:
            raise ValueError(
                f"price_range={self.price_range} should be (low, high) with "
                f"0 <= low < high <= {_LARGEST:.0e}"
            )
        if self.cost >= high:
            raise ValueError(f"cost={self.cost} should be below the top of price_range, {high}")
        if self.covariate_mean is not None and len(self.covariate_mean) != self.covariates:
            raise ValueError(
                f"covariate_mean has {len(self.covariate_mean)} entries, "
                f"but covariates={self.covariates}"
            )
        if self.covariate_cov is not None:
            _check_covariance("covariate_cov", self.covariate_cov, self.covariates)
        return self


class LinearSettings(DemandSettings):
    prior_mean: Vector = Field(
        (0.5, 0.5), description="The mean of `(g, h)`, or of those and each covariate's effect."
    )
    prior_cov: Matrix = Field(
        ((0.00565, 0.01125), (0.01125, 0.0225)), description="Their covariance."
    )
    min_slope: float | None = Field(
        0.1, description="Only slopes `h` above this are drawn; `None` allows any."
    )

    @model_validator(mode="after")
    def _check_prior(self) -> Self:
        size = len(self.prior_mean)
        if size not in (2, 2 + self.covariates):
            raise ValueError(
                f"prior_mean has {size} entries; it should have an intercept, a slope and, "
                f"optionally, an effect for each of covariates={self.covariates}"
            )
        _check_covariance("prior_cov", self.prior_cov, size)
        return self


class DriftingSettings(LinearSettings):
    horizon: int = _horizon(100)
    demand_drift: float = Field(
        0.001,
        ge=0,
        le=_LARGEST,
        description="The sd of each period's step in demand at the middle price.",
    )
    slope_drift: float = Field(
        0.02, ge=0, le=_LARGEST, description="The sd of each period's step in `h`."
    )


class LogLinearSettings(LinearSettings):
    noise: float = _noise(0.02, "log demand")
    cost: float = Field(0.5, ge=0, description="The cost of each unit sold.")
    price_range: tuple[float, float] = Field(
        (0.5, 2.0), description="The lowest and the highest price, both positive."
    )
    prior_mean: Vector = Field(
        (0.0, 2.1), description="The mean of `(a, b)`, or of those and each covariate's effect."
    )
    prior_cov: Matrix = Field(((0.0004, 0.0), (0.0, 0.16)), description="Their covariance.")
    min_slope: float | None = Field(
        1.1, description="Only elasticities `b` above this are drawn; `None` allows any."
    )

    @model_validator(mode="after")
    def _check_logarithm(self) -> Self:
        if self.price_range[0] <= 0:
            raise ValueError(f"price_range={self.price_range} should start above 0")
        return self


class OligopolySettings(LinearSettings, RivalSettings):
    horizon: int = _horizon(20)
    sellers: int = Field(2, ge=2, le=16, description="Firms, each with one product.")
    opponent: object = Field(
        "myopic",
        description="The rivals' policy: a name, a run folder, an object with `predict`, or a "
        "list of them to draw from.",
    )
    substitution: float = _substitution(0.25)
    substitution_sd: float = Field(0.05, gt=0, le=_LARGEST, description="That gain's prior sd.")


class MultiProductSettings(DemandSettings):
    horizon: int = _horizon(20)
    noise: float = _noise(0.001)
    products: int = Field(10, ge=1, le=100, description="Products that the seller prices.")
    demand: float = Field(
        0.25,
        ge=0,
        le=_LARGEST,
        description="Each product's expected demand when all are at the middle price.",
    )
    demand_sd: float = Field(0.005, gt=0, le=_LARGEST, description="That demand's prior sd.")
    slope: float = Field(0.5, gt=0, le=_LARGEST, description="The mean of `h`'s diagonal.")
    slope_sd: float = Field(0.05, gt=0, le=_LARGEST, description="The sd of every entry of `h`.")
    substitution: float = _substitution(0.0)
    min_slope: float = Field(
        0.1, gt=0, description="Every eigenvalue of `(h + hᵀ) / 2` is drawn above this."
    )

    @model_validator(mode="after")
    def _check_that_most_draws_are_kept(self) -> Self:
        """By the semicircle law, the random part lowers an eigenvalue by about sd √(2n)."""
        others = self.products - 1
        coupling = max(self.substitution, -self.substitution / others) if others else 0.0
        smallest = self.slope - coupling - self.slope_sd * np.sqrt(2 * self.products)
        if smallest < self.min_slope * (1 - _ROUNDING):
            raise ValueError(
                f"with products={self.products}, slope={self.slope}, slope_sd={self.slope_sd} and "
                f"substitution={self.substitution}, the flattest direction of demand has a slope "
                f"near {smallest:.3g}, below min_slope={self.min_slope}; lower slope_sd"
            )
        return self


def covariance_root(covariance: Floats) -> Floats:
    """The Cholesky factor, found from the correlations so that units do not matter."""
    sds = np.sqrt(np.diag(covariance))
    return sds[:, None] * np.linalg.cholesky(covariance / sds / sds[:, None])


def _check_covariance(name: str, rows: Matrix, size: int) -> None:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise ValueError(f"{name} should have {size} rows of {size} numbers")
    matrix = np.array(rows).reshape(size, size)
    if (np.diag(matrix) <= 0).any():
        raise ValueError(f"{name} is not positive definite: its diagonal should be positive")
    sds = np.sqrt(np.diag(matrix))
    if (np.abs(matrix - matrix.T) > _ROUNDING * np.outer(sds, sds)).any():
        raise ValueError(f"{name} is not symmetric")
    try:
        covariance_root(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} is not positive definite") from None
