"""Zones of prices: the sets that the search for the optimum cuts up.

Not buying counts as a fourth option, whose price and value are zero. A customer then takes option
k exactly when `p[k] - p[j] <= value[k] - value[j]` for every j. A zone is all the prices within
bounds of that form, held as a matrix with `p[k] - p[j] <= zone[k, j]` whose entries are as low as
the others imply. Every zone has a top corner, at which all three prices are at their highest.
"""

from pricing_gym.core.arrays import Floats
from pricing_gym.core.compiled import inline
from pricing_gym.markets.news.schedule import DELTA, STEPS, TIE, X_CAP

NOTHING = STEPS  #: the option of not buying
OPTIONS = STEPS + 1
#: Allows for rounding, and stays well inside the market's own tolerance.
SLACK = TIE / 10
#: Eq. 2.1 at the cap: no price is more than this many times the next.
_STEEPEST = 1.0 + DELTA * X_CAP


@inline
def open_zone(zone: Floats, price_cap: float) -> None:
    """All prices with `price_cap >= p1 >= p2 >= p3 >= 0`."""
    for k in range(OPTIONS):
        for j in range(OPTIONS):
            zone[k, j] = price_cap if k < j else 0.0


@inline
def copy_zone(zone: Floats, copy: Floats) -> None:
    for k in range(OPTIONS):
        for j in range(OPTIONS):
            copy[k, j] = zone[k, j]


@inline
def restrict(zone: Floats, k: int, j: int, gap: float) -> None:
    """Add `p[k] - p[j] <= gap`, which must leave some prices, and all that follows from it."""
    onward = zone[j, 0], zone[j, 1], zone[j, 2], zone[j, NOTHING]
    for a in range(OPTIONS):
        to_j = zone[a, k] + gap
        for b in range(OPTIONS):
            zone[a, b] = min(zone[a, b], to_j + onward[b])


@inline
def top_corner(zone: Floats, top: Floats) -> bool:
    """Find the zone's highest prices that Eq. 2.1 can post. False if it can post none."""
    for k in range(STEPS):
        top[k] = zone[k, NOTHING]
    for _ in range(OPTIONS):  # A price that is still falling after this would fall for ever.
        if max(top[0] - _STEEPEST * top[1], top[1] - _STEEPEST * top[2]) <= SLACK:
            return True
        top[1] = min(top[1], _STEEPEST * top[2])
        top[0] = min(top[0], _STEEPEST * top[1])
        for k in range(STEPS):
            for j in range(STEPS):
                top[k] = min(top[k], top[j] + zone[k, j])
            if top[k] < -zone[NOTHING, k] - SLACK:
                return False
    return False
