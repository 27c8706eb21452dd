"""How a contract is stated and run."""

from collections.abc import Callable, Iterable
from typing import Any

from gymnasium.utils.env_checker import data_equivalence

from pricing_gym.core.errors import described


def require(holds: Any, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def require_same(first: Any, second: Any, fault: str) -> None:
    require(data_equivalence(first, second, exact=True), fault)


def run_contracts(subject: str, contracts: Iterable[Callable[[Any], None]], case: Any) -> None:
    """A contract's docstring states it, and is quoted when it is broken."""
    for contract in contracts:
        try:
            contract(case)
        except Exception as error:
            fault = str(error) if isinstance(error, AssertionError) else described(error)
            raise AssertionError(f"{subject}: {fault}. The contract: {contract.__doc__}") from error
