"""What `fit` and `advise` were asked: the flags of the commands, checked once."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator

from pricing_gym.core.settings import Options

Model = Literal["linear", "log-linear"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class Request(Options):
    price: str | None = None
    quantity: str | None = None
    date: str | None = None
    by: str | None = None
    covariates: tuple[str, ...] = ()
    cost: float = Field(0.0, ge=0)
    model: Model = "linear"
    price_range: tuple[float, float] | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """The request among a call's arguments, which must hold every field."""
        return cls.parse({name: arguments[name] for name in cls.model_fields}, "option")

    @field_validator("price", "quantity", "date", "by", "sheet", mode="before")
    @classmethod
    def _name(cls, name: Any) -> Any:
        return str(name) if isinstance(name, int) else name

    @field_validator("covariates", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        if names is None:
            return ()
        several = isinstance(names, Iterable) and not isinstance(names, str)
        return [str(name) for name in (names if several else [names])]

    @field_validator("model", "decimal", "date_order", mode="before")
    @classmethod
    def _choice(cls, choice: Any) -> Any:
        return choice.lower() if isinstance(choice, str) else choice

    @field_validator("price_range")
    @classmethod
    def _ordered(cls, prices: tuple[float, float] | None) -> tuple[float, float] | None:
        if prices is not None and not 0 <= prices[0] < prices[1]:
            raise ValueError("should be LOW HIGH, with 0 <= LOW < HIGH")
        return prices
