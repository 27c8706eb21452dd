"""What a screening market can be set to."""

from typing import Literal

from pydantic import Field

from pricing_gym.core.settings import Settings


class ScreeningSettings(Settings):
    observe: Literal["profit", "sales"] = Field(
        "sales",
        description="`profit` shows each period's profit; `sales` adds what each type bought "
        "and paid.",
    )
    horizon: int = Field(100, ge=1, le=10**9, description="Periods before the episode is cut off.")
    types: int = Field(2, ge=2, le=32, description="Buyer types, and so bundles in an offer.")
    randomize: bool = Field(
        True,
        description="Draw a market for each episode. If false, each parameter is the middle of "
        "its range, which with two types is the paper's Section 5.",
    )
