"""What `fit` and `advise` were asked: the flags of the commands, checked once."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeVar

from pydantic import Field, field_validator

from pricing_gym.core.settings import Options

Result = TypeVar("Result")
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


def request_as_keywords(
    annotations: Mapping[str, Any] | None = None,
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Give a function a keyword for each field of `Request`, in place of its `request`."""

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        keywords = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=field.default,
                annotation=annotations[name] if annotations else field.annotation,
            )
            for name, field in Request.model_fields.items()
        ]

        @functools.wraps(function)
        def call(*arguments: Any, **named: Any) -> Result:
            given = {name: named.pop(name) for name in Request.model_fields if name in named}
            return function(*arguments, request=Request.parse(given, "option"), **named)

        signature = inspect.signature(function)
        parameters = list(signature.parameters.values())
        place = list(signature.parameters).index("request")
        parameters[place : place + 1] = keywords
        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {one.name: one.annotation for one in parameters}
        return call

    return decorate
