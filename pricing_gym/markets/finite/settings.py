"""The inputs of the paper's Table 1. The defaults are those of its Tables 4 and 8."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pricing_gym.core.settings import RivalSettings, Settings

Curve = Literal["increasing", "decreasing", "mid-peaking", "mid-dipping", "flat", "random"]
Spread = Literal["uniform", "normal", "positive-slope", "negative-slope", "segmented"]

MOST_DAYS = 100_000
MOST_DOLLARS = 1_000_000
#: A float32 observation gives the stock to the unit up to here.
MOST_GOODS = 1_000_000


def _buyers(default: int) -> Any:
    return Field(default, ge=1, le=10_000_000, description="Buyers who arrive over the season.")


def _lifetime(default: int) -> Any:
    return Field(default, ge=1, le=MOST_DAYS, description="Days a buyer stays, unless it buys.")


class FiniteSettings(Settings):
    """A season with one seller."""

    observe: Literal["profit", "sales"] = Field(
        "sales", description="`profit` shows each day's revenue; `sales` adds the goods sold."
    )
    days: int = Field(100, ge=1, le=MOST_DAYS, description="Days in the season.")
    goods: int = Field(1000, ge=1, le=MOST_GOODS, description="Each seller's stock on day 0.")
    daily_cap: int = Field(
        30, ge=1, le=MOST_GOODS, description="The most goods that a seller can sell in a day."
    )
    initial_price: int = Field(
        200, ge=1, le=MOST_DOLLARS, description="Where the paper's strategies start, in dollars."
    )
    valuation_min: int = Field(
        100, ge=1, le=MOST_DOLLARS, description="The valuation curve's low point, in dollars."
    )
    valuation_max: int = Field(
        300, ge=1, le=MOST_DOLLARS, description="The valuation curve's high point, in dollars."
    )
    curve: Curve = Field(
        "random",
        description="The mean valuation over time. `random` draws one of the first four for each "
        "episode, and hides it.",
    )
    buyers: int = _buyers(4000)
    lifetime: int = _lifetime(5)
    variance: int = Field(
        50,
        ge=0,
        le=MOST_DOLLARS,
        description="The paper's name for how far a valuation can lie from the mean, in dollars.",
    )
    spread: Spread = Field("uniform", description="How one day's valuations fill that range.")
    mechanism: Literal["posted", "auction"] = Field(
        "posted", description="Whether the price is posted, or a first-price auction's reserve."
    )

    @model_validator(mode="after")
    def _check_valuations(self) -> Self:
        if self.valuation_min > self.valuation_max:
            raise ValueError(
                f"setting valuation_min={self.valuation_min} "
                f"should be <= valuation_max={self.valuation_max}"
            )
        return self

    @property
    def premiums(self) -> tuple[float, ...]:
        """For each seller, what buyers multiply their valuation by."""
        return (1.0,)

    @property
    def shelf(self) -> int:
        """The most that one seller can sell on the first day."""
        return min(self.daily_cap, self.goods)

    @property
    def top_price(self) -> int:
        """The price of action 1. Nobody pays it, so no higher price is needed.

        Where that allows, it puts action 0 at the middle of the valuation curve.
        """
        unpaid = math.ceil((self.valuation_max + self.variance) * max(self.premiums)) + 1
        return max(unpaid, self.valuation_min + self.valuation_max - 1, self.initial_price)


class DuopolySettings(FiniteSettings, RivalSettings):
    """A season with rivals."""

    buyers: int = _buyers(2000)
    lifetime: int = _lifetime(1)
    sellers: int = Field(2, ge=2, le=64, description="Sellers, the learner included.")
    comparison_share: float = Field(
        1.0, ge=0, le=1, description="The share of buyers who compare the sellers' prices."
    )
    preferred_seller: int | tuple[int, ...] | None = Field(
        None, description="The seller, or a list of them, that buyers prefer. The learner is 0."
    )
    preference: float = Field(
        0.2, ge=0, le=10, description="How much more buyers will pay a preferred seller."
    )
    opponent: Any = Field(
        "goal-directed",
        description="The rivals' policy: a name, an object with `predict`, or a list from which "
        "each rival draws for each episode.",
    )
    observe_rivals: bool = Field(False, description="Whether a seller sees its rivals' prices.")

    @model_validator(mode="after")
    def _check_preferred(self) -> Self:
        if not all(0 <= seller < self.sellers for seller in self._preferred()):
            raise ValueError(
                f"setting preferred_seller={self.preferred_seller} "
                f"should name sellers from 0 to {self.sellers - 1}"
            )
        return self

    def _preferred(self) -> tuple[int, ...]:
        chosen = self.preferred_seller
        return (chosen,) if isinstance(chosen, int) else chosen or ()

    @property
    def premiums(self) -> tuple[float, ...]:
        preferred = self._preferred()
        return tuple(1.0 + self.preference * (one in preferred) for one in range(self.sellers))
