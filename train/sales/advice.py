"""`advise`: the next price, with and without an experiment."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import pricing_gym
from pricing_gym.core.errors import InputError, whole_number
from pricing_gym.core.storage import write_json
from pricing_train.figures import Estimate, figure
from pricing_train.sales.cautions import cautions
from pricing_train.sales.market_files import protect
from pricing_train.sales.products import Product, Study, study_sales
from pricing_train.sales.request import Request, request_as_keywords
from pricing_train.sales.summaries import fit_lines, summary, with_interval
from pricing_train.sales.wording import counted, money

FORMAT = 1
MAX_HORIZON = 1000
#: The gain is simulated over about this many periods in all, and at least this many episodes.
_PERIODS, _LEAST_EPISODES = 10_000, 50
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Advice:
    """The next price. Profits are `(value, low, high)`, with a 95% interval."""

    #: Earns most in the next period, by the fit.
    myopic_price: float
    myopic_profit: Estimate
    #: Gives up some of that to learn the slope, where the horizon repays it.
    convex_price: float
    convex_profit: Estimate
    #: Expected profit given up in the next period.
    experiment_cost: float
    #: How much more `convex` earns than `myopic` over the horizon, in simulation.
    experiment_gain: Estimate
    warnings: tuple[str, ...]
    _summary: str = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self._summary


@request_as_keywords()
def advise(
    sales: Any,
    *,
    request: Request,
    horizon: int = 10,
    out: str | os.PathLike[str] | None = None,
) -> Advice | dict[str, Advice]:
    """The next price for a DataFrame or a sales file, as `pricing-gym advise` gives it.

    The keywords are that command's flags, and `by` works as in `fit`.
    """
    study, advice = advise_on(sales, request, horizon, None if out is None else Path(out))
    return study.answer(advice)


def advise_on(
    sales: Any, request: Request, horizon: int, out: Path | None
) -> tuple[Study, dict[str, Advice]]:
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    if out is not None:
        protect(sales, out)
        if out.is_dir() or out.suffix.lower() != ".json":
            raise InputError(f"--out should be a file whose name ends in .json, got {out}")
    study = study_sales(sales, request)
    advice = study.each(lambda one: _advice(one, horizon, study.sales.notes), study.products)
    if out is not None:
        records = [_record(name, one) for name, one in advice.items()]
        content = {"horizon": horizon, "advice": records, "skipped": study.skipped}
        write_json(out, {"format": FORMAT, **content})
    return study, advice


def advice_lines(product: Product, advice: Advice, horizon: int) -> list[tuple[str, str]]:
    def offer(price: float, profit: Estimate) -> str:
        return f"{money(price)}, for an expected profit of {with_interval(profit)}"

    lines = [
        *fit_lines(product),
        ("Myopic price", offer(advice.myopic_price, advice.myopic_profit)),
        ("Convex price", offer(advice.convex_price, advice.convex_profit)),
    ]
    if money(advice.convex_price) == money(advice.myopic_price):
        return [*lines, ("Experiment", "none in the next period, so it costs nothing")]
    gain = with_interval(advice.experiment_gain, 3)
    return [
        *lines,
        ("Experiment", f"costs {figure(advice.experiment_cost, 3)} in the next period"),
        ("Net gain", f"{gain} over {counted(horizon, 'period')}, in simulation"),
    ]


def advice_table(study: Study, advice: Mapping[str, Advice]) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = [
        ("elasticity", "myopic price", "profit", "95% interval", "convex price", "experiment cost")
    ]
    for name, one in advice.items():
        elasticity = f"{study.products[name].curve.elasticity().value:.2f}"
        profit, low, high = map(figure, one.myopic_profit)
        experiment = money(one.convex_price), figure(one.experiment_cost, 3)
        rows.append((elasticity, money(one.myopic_price), profit, f"{low} to {high}", *experiment))
    return rows


def _advice(product: Product, horizon: int, notes: Sequence[str]) -> Advice:
    settings: dict[str, Any] = {**product.settings(), "horizon": horizon}
    env: Any = gym.make(product.env_id, **settings)
    observation, _ = env.reset(seed=0)
    myopic, convex = (
        float(env.unwrapped.decode(pricing_gym.make_policy(name, env).predict(observation)[0])[0])
        for name in ("myopic", "convex")
    )
    sure, daring = _profit(product, myopic), _profit(product, convex)
    cost = 0.0 if math.isclose(myopic, convex) else max(sure.value - daring.value, 0.0)
    gain = _gain(product.env_id, settings)
    advice = Advice(myopic, sure, convex, daring, cost, gain, (*notes, *cautions(product)), "")
    return replace(
        advice, _summary=summary(advice_lines(product, advice, horizon), advice.warnings)
    )


def _profit(product: Product, price: float) -> Estimate:
    """Expected profit in one period. The interval is for the curve, not for that period's luck."""
    value, *ends = ((price - product.cost) * product.curve.demand(np.array([price]))[:, 0]).tolist()
    return Estimate(value, *sorted(ends))


def _gain(env_id: str, settings: Mapping[str, Any]) -> Estimate:
    """Both policies play the same markets, drawn from the posterior."""
    episodes = max(_PERIODS // settings["horizon"], _LEAST_EPISODES)
    convex, myopic = (
        pricing_gym.evaluate(name, env_id, episodes, env_kwargs=settings).returns
        for name in ("convex", "myopic")
    )
    gains = convex - myopic
    mean, margin = float(gains.mean()), _NORMAL_95 * float(gains.std(ddof=1)) / math.sqrt(episodes)
    return Estimate(mean, mean - margin, mean + margin)


def _record(group: str, advice: Advice) -> dict[str, Any]:
    public = {name: value for name, value in asdict(advice).items() if not name.startswith("_")}
    return {"group": group or None, **public}
