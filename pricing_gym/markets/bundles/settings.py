"""What a bundle market can be set to."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pricing_gym.core.settings import Settings

#: Drift keeps the top of the distribution of k within this factor of `k_max`.
DRIFT_FACTOR = 2.0
_MOST_REMEMBERED = 100_000


class BundleSettings(Settings):
    consumers: int = Field(10, ge=1, le=1_000_000, description="C, the number of consumers.")
    articles: int = Field(
        100,
        ge=1,
        le=10_000,
        description="N, the articles on sale each period. "
        f"Times `history`, it may be at most {_MOST_REMEMBERED:,}.",
    )
    w: float = Field(
        10.0, ge=0.001, le=1_000_000_000, description="The value of a consumer's favourite article."
    )
    k_max: float = Field(
        0.7,
        ge=0.001,
        le=1_000,
        description="Each consumer's k, the share of articles valued, is uniform up to this.",
    )
    shock_interval: int = Field(
        100, ge=1, le=1_000_000_000, description="T, the periods from one shock to the next."
    )
    horizon: int = Field(
        1000, ge=1, le=1_000_000_000_000, description="Periods until the episode is cut off."
    )
    signal_shocks: bool = Field(
        True, description="Whether the observation holds the time since the last shock."
    )
    shock_timing: Literal["periodic", "random"] = Field(
        "periodic", description="`random` shocks each period with probability `1 / shock_interval`."
    )
    drift: float = Field(
        0.0,
        ge=0,
        le=10,
        description="The standard deviation of the step that `log k_max` takes at each shock.",
    )

    @model_validator(mode="after")
    def _check_observation_size(self) -> Self:
        if self.articles * self.history > _MOST_REMEMBERED:
            raise ValueError(
                f"articles={self.articles} times history={self.history} "
                f"should be at most {_MOST_REMEMBERED:,}"
            )
        return self

    @property
    def tie(self) -> float:
        """Surpluses this close are equal. It widens only where rounding error would pass 1e-9."""
        return max(1e-9, 1e-13 * self.w * self.articles)

    @property
    def highest_k(self) -> float:
        return self.k_max * DRIFT_FACTOR if self.drift else self.k_max
