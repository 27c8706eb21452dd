"""`tariff-adjustment`: the modified method of Section 4."""

from enum import IntEnum
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from pricing_baselines.screening.scheme import Scheme, post, took_larger
from pricing_gym.core.arrays import Floats, Keys
from pricing_gym.core.compiled import inline, lean_kernel
from pricing_gym.core.settings import Options
from pricing_gym.markets.screening.offers import ABSENT, HIGHEST_FIRST_PRICE

#: Section 5. Set A is said to start on L's zero-level curve, which the printed δ = 0.7 misses
#: by 0.2.
PRESETS = {
    "A": {"alpha": 4.0, "delta": 0.8997, "h_alpha": 0.15, "h_delta": 0.0},
    "B": {"alpha": 6.0, "delta": 0.7, "h_alpha": 0.4, "h_delta": 0.06},
}
#: The paper assumes that L accepts the first tariff. Until L does, δ falls by this much.
_FEE_CUT = 0.1


class TariffAdjustmentOptions(Options):
    preset: Literal["A", "B"] | None = Field(
        None, description="A parameter set of Section 5. Options given beside it override it."
    )
    alpha: float = Field(4.0, gt=0, le=1000, description="The first tariff's unit price.")
    delta: float = Field(
        0.9, ge=0, le=HIGHEST_FIRST_PRICE, description="The first tariff's fixed price."
    )
    h_alpha: float = Field(0.3, gt=0, description="The fall in the unit price at each iteration.")
    h_delta: float = Field(0.03, ge=0, description="The rise in each price test; 0 for no tests.")

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        return PRESETS.get(str(values.get("preset")), {}) | values


class Phase(IntEnum):
    """What the offer now on sale is for."""

    OPENING = 0
    ALPHA_STEP = 1
    BETA_STEP = 2
    LOW_PRICE_TEST = 3
    FINAL_STEP = 4
    HIGH_PRICE_TEST = 5
    SETTLED = 6


#: Each tariff is kept as its slope and the bundle where it starts, which is Eq. 18 without δ.
_SELLER = np.dtype(
    [("phase", np.int64)]
    + [(name, np.float64) for name in ("alpha", "beta", "x_low", "t_low", "x_high", "t_high")]
)


class TariffAdjustment(Scheme):
    """Walks L, and then H, up their indifference curves with ever flatter linear tariffs."""

    options_class = TariffAdjustmentOptions

    def start(self, keys: Keys) -> np.ndarray:
        sellers = np.zeros(keys.size, _SELLER)
        sellers["alpha"], sellers["t_low"] = self.options.alpha, self.options.delta
        return sellers

    def advance(self, seen: Floats, sellers: np.ndarray, offers: Floats) -> None:
        _advance(seen, sellers, offers, self.options.h_alpha, self.options.h_delta)


@lean_kernel
def _advance(
    seen: Floats, sellers: np.ndarray, offers: Floats, h_alpha: float, h_delta: float
) -> None:
    for lane in range(sellers.size):
        _learn(sellers[lane], seen[lane], h_alpha, h_delta)
        _offer(sellers[lane], offers[lane], h_delta)


@inline
def _learn(seller: Any, seen: Floats, h_alpha: float, h_delta: float) -> None:
    bought_low, bought_high, p_low, p_high, cost = seen
    if seller.phase == Phase.OPENING:
        seller.alpha = max(seller.alpha, cost)
        seller.phase = Phase.ALPHA_STEP

    elif seller.phase == Phase.ALPHA_STEP:
        if bought_low == 0.0:
            seller.t_low = max(seller.t_low - _FEE_CUT, 0.0)
        else:
            seller.t_low += seller.alpha * (bought_low - seller.x_low)  # Eq. 15
            seller.x_low = bought_low
            seller.beta = seller.alpha + p_low / p_high * (seller.alpha - cost)  # Eq. 14
            seller.phase = Phase.BETA_STEP

    elif seller.phase == Phase.BETA_STEP:
        # H staying put means f_L' >= 0, so L is due more. The paper prints the opposite sign.
        if bought_high <= bought_low:
            seller.alpha = max(seller.alpha - h_alpha, cost)  # Eq. 17
            seller.phase = Phase.ALPHA_STEP
        else:
            # The next tariff starts at H's bundle. The printed δ starts it higher, and H leaves.
            seller.x_high = bought_high
            seller.t_high = seller.t_low + seller.beta * (bought_high - seller.x_low)  # Eq. 16
            seller.alpha = max(seller.beta - h_alpha, cost)
            seller.phase = Phase.LOW_PRICE_TEST if h_delta > 0.0 else Phase.FINAL_STEP

    elif seller.phase == Phase.LOW_PRICE_TEST:
        if bought_low > 0.0:
            seller.t_low += h_delta
            seller.t_high += h_delta
        else:
            seller.phase = Phase.FINAL_STEP

    elif seller.phase == Phase.FINAL_STEP:
        if bought_high > seller.x_high:
            seller.t_high += seller.alpha * (bought_high - seller.x_high)  # Eq. 19
            seller.x_high = bought_high
        # The paper stops before the slope reaches c, and so short of x_H*. The last one here is c.
        if seller.alpha > cost:
            seller.alpha = max(seller.alpha - h_alpha, cost)  # Eq. 17
        else:
            seller.phase = Phase.HIGH_PRICE_TEST if h_delta > 0.0 else Phase.SETTLED

    elif seller.phase == Phase.HIGH_PRICE_TEST:
        if took_larger(bought_high, seller.x_low, seller.x_high):
            seller.t_high += h_delta
        else:
            seller.phase = Phase.SETTLED


@inline
def _offer(seller: Any, offer: Floats, h_delta: float) -> None:
    x_low, t_low, x_high, t_high = seller.x_low, seller.t_low, seller.x_high, seller.t_high
    if seller.phase == Phase.ALPHA_STEP:
        post(offer, x_low, t_low, x_low, ABSENT, seller.alpha)
    elif seller.phase == Phase.BETA_STEP:
        post(offer, x_low, t_low, x_low, ABSENT, seller.beta)
    elif seller.phase == Phase.LOW_PRICE_TEST:
        post(offer, x_low, t_low + h_delta, x_low, ABSENT, ABSENT)
    elif seller.phase == Phase.FINAL_STEP:
        post(offer, x_low, t_low, x_high, t_high, seller.alpha)
    elif seller.phase == Phase.HIGH_PRICE_TEST:
        post(offer, x_low, t_low, x_high, t_high + h_delta, ABSENT)
    else:
        post(offer, x_low, t_low, x_high, t_high, ABSENT)
