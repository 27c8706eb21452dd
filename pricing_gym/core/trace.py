"""What a market is given to draw."""

from typing import NamedTuple

from pricing_gym.core.arrays import Floats


class Trace(NamedTuple):
    """One lane's episode so far. It has no rows just after a reset."""

    parameters: Floats  #: (periods, sellers, parameters) in money
    profit: Floats  #: (periods, sellers)
    outcomes: Floats  #: (periods, sellers, n) scaled as in the observation
    ceiling: Floats  #: (periods,) NaN where the market has no ceiling for a period
