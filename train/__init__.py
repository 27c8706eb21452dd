"""Training, the leaderboard, fitting and the command line.

The names in `__all__` are the public API. Each loads on first use, so importing this package does
not import torch.
"""

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pricing_train.competition.api import compete
    from pricing_train.sales.advice import advise
    from pricing_train.sales.fitting import fit
    from pricing_train.training.api import make_vec_env, train
    from pricing_train.training.fast.ppo import FastPPO

__all__ = ["FastPPO", "advise", "compete", "fit", "make_vec_env", "train"]

_HOMES = {
    "FastPPO": "training.fast.ppo",
    "advise": "sales.advice",
    "compete": "competition.api",
    "fit": "sales.fitting",
    "make_vec_env": "training.api",
    "train": "training.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name(f"{__name__}.{_HOMES[name]}:{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
