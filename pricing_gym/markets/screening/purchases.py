"""One period: each type takes what it likes best, and the seller counts the profit."""

from pricing_gym.core.arrays import Floats, Floats32
from pricing_gym.core.compiled import inline
from pricing_gym.core.packed import flat_kernel
from pricing_gym.markets.screening.buyers import Buyers
from pricing_gym.markets.screening.offers import decode_offer

#: Utilities this close are tied. It is wide enough for an optimal menu to survive float32.
TIE = 1e-6


@inline
def _choose(
    a: float, b: float, offer: Floats, powers: Floats, last_x: float, last_t: float
) -> tuple[float, float]:
    """The quantity that a buyer takes, and its price. `powers` is each bundle's `x^b`.

    Choices are met in rising quantity, so the last one within `TIE` of the best so far is the
    largest within `TIE` of the best of all.
    """
    best = bought = paid = 0.0  # Eq. 3: buying nothing is free.
    for bundle in range(powers.size):
        x, t = offer[2 * bundle], offer[2 * bundle + 1]
        utility = a * powers[bundle] - t  # Eq. 1
        best = max(best, utility)
        if utility >= best - TIE:
            bought, paid = x, t

    slope = offer[-1]
    if slope * last_x < a * b:  # Otherwise V'(last_x) <= slope, since V'(x) <= ab / x.
        x = min((a * b / slope) ** (1.0 / (1.0 - b)), 1.0)  # Eq. 13: V'(x) = slope
        value = slope * x / b if x < 1.0 else a  # V(x) = x V'(x) / b
        t = last_t + slope * (x - last_x)  # Eq. 15
        if x > last_x and value - t >= best - TIE:
            bought, paid = x, t
    return bought, paid


@flat_kernel
def sell(
    actions: Floats,
    offer: Floats,
    powers: Floats,
    profit: Floats,
    sales: Floats32,
    buyers: Buyers,
) -> None:
    """Post each lane's action. `offer` and `powers` are scratch; `sales` may have no columns."""
    lanes, types = buyers.a.shape
    for lane in range(lanes):
        last_x, last_t = decode_offer(actions[0, lane], offer)
        total = 0.0
        for buyer in range(types):
            exponent = buyers.b[lane, buyer]
            if buyer == 0 or exponent != buyers.b[lane, buyer - 1]:
                for bundle in range(types):
                    powers[bundle] = offer[2 * bundle] ** exponent
            bought, paid = _choose(buyers.a[lane, buyer], exponent, offer, powers, last_x, last_t)
            total += buyers.weights[lane, buyer] * (paid - buyers.cost[lane] * bought)  # Eq. 2
            if sales.shape[2]:
                sales[0, lane, 2 * buyer] = bought
                sales[0, lane, 2 * buyer + 1] = paid
        profit[0, lane] = total
