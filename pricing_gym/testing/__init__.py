"""The contracts that every market and policy of the suite keeps, as checks for your own.

Each check returns None, or raises `AssertionError` with the contract that is broken.
"""

from pricing_gym.testing.market_contracts import check_market
from pricing_gym.testing.policy_contracts import check_policy

__all__ = ["check_market", "check_policy"]
