"""Settings of the news market, and its default customers."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from pricing_gym.core.settings import Options, Settings

MAX_CLASSES = 1_000
#: Past this, rounding in a price would come close to the tolerance for ties.
MAX_VALUE = 10_000

Value = Annotated[float, Field(ge=0.001, le=MAX_VALUE)]


class Group(Options):
    """Classes of customers who share a discount factor."""

    classes: int = Field(10, ge=1, le=MAX_CLASSES, description="How many classes it holds.")
    u: tuple[Value, Value] = Field(description="The lowest and highest value at time 0.")
    c: float = Field(ge=0, le=MAX_VALUE, description="The value lost in a period.")

    @field_validator("u")
    @classmethod
    def _check_order(cls, u: tuple[float, float]) -> tuple[float, float]:
        if u[0] > u[1]:
            raise ValueError("should be (lowest, highest)")
        return u


IMPATIENT = Group(classes=10, u=(50, 100), c=2.5)
PATIENT = Group(classes=10, u=(30, 50), c=0.4)
INDIFFERENT = Group(classes=10, u=(12, 20), c=0.02)


class NewsSettings(Settings):
    horizon: int = Field(100, ge=1, le=1_000_000, description="Trading periods in an episode.")
    steps: int = Field(3, ge=1, le=12, description="Price steps in the schedule.")
    randomize: bool = Field(
        True, description="Draw new customers for each episode; `False` spaces them evenly."
    )
    decay: Literal["linear", "exponential", "quadratic"] = Field(
        "linear", description="How the news loses its value."
    )
    arrivals: Literal["fixed", "poisson"] = Field(
        "fixed", description="One customer of each class a period, or a Poisson number of mean 1."
    )
    groups: tuple[Group, ...] = Field(
        (IMPATIENT, PATIENT, INDIFFERENT),
        description="The customers: for each group its number of `classes`, the range of their "
        f"values `u`, and its discount factor `c`. At most {MAX_CLASSES:,} classes in all.",
    )

    @field_validator("groups")
    @classmethod
    def _check_size(cls, groups: tuple[Group, ...]) -> tuple[Group, ...]:
        if not 1 <= sum(group.classes for group in groups) <= MAX_CLASSES:
            raise ValueError(f"should hold between 1 and {MAX_CLASSES:,} classes in all")
        return groups
