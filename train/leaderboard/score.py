"""The score, and the paired bootstrap behind every interval.

Returns are `(episodes,)`, or `(training seeds, episodes)` for an agent. Its first row is the agent
that is reported, and the other rows only widen the interval. Episode `i` must be the same market
in everything that is compared.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_gym.core.arrays import Floats
from pricing_train.figures import Estimate

DRAWS = 2000
_TAIL = 0.025
_PICKS_AT_ONCE = 2**21
#: A ceiling within this share of `best-fixed` differs from it by rounding alone.
_ROUNDING = 1e-9


class Resampled(NamedTuple):
    """A statistic of the episodes played, and of each bootstrap draw from them."""

    value: float
    draws: Floats

    def minus(self, other: "Resampled") -> "Resampled":
        return Resampled(self.value - other.value, self.draws - other.draws)

    def over(self, other: "Resampled") -> "Resampled":
        draws = np.maximum(other.draws, _ROUNDING * other.value)
        return Resampled(self.value / other.value, self.draws / draws)

    def estimate(self) -> Estimate:
        low, high = np.quantile(self.draws, [_TAIL, 1 - _TAIL]).tolist()
        return Estimate(self.value, min(low, self.value), max(high, self.value))


def resampled_means(returns: Mapping[str, ArrayLike]) -> dict[str, Resampled]:
    """Each entry's mean. All share one draw of episodes; each draws its own training seeds."""
    tables = {name: np.atleast_2d(np.asarray(one, float)) for name, one in returns.items()}
    (episodes,) = {table.shape[1] for table in tables.values()}
    by_seed = {name: np.empty((DRAWS, len(table))) for name, table in tables.items()}
    generator = np.random.default_rng(0)
    chunk = max(1, _PICKS_AT_ONCE // episodes)
    for first in range(0, DRAWS, chunk):
        picks = generator.integers(episodes, size=(min(chunk, DRAWS - first), episodes))
        weights = np.array([np.bincount(row, minlength=episodes) for row in picks]) / episodes
        for name, table in tables.items():
            by_seed[name][first : first + chunk] = np.einsum("de,se->ds", weights, table)

    means = {}
    for name, table in tables.items():
        own = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
        seeds = own.integers(len(table), size=by_seed[name].shape)
        draws = np.take_along_axis(by_seed[name], seeds, axis=1).mean(axis=1)
        means[name] = Resampled(float(table[0].mean()), draws)
    return means


def headroom(best_fixed: Resampled, ceiling: Resampled) -> Resampled | None:
    """The score's unit, or None if the episodes cannot tell it from zero."""
    gap = ceiling.minus(best_fixed)
    return gap if gap.estimate().low > _ROUNDING * abs(ceiling.value) else None


def score(returns: ArrayLike, best_fixed: ArrayLike, ceilings: ArrayLike) -> Estimate | None:
    """0 is the best constant action and 1 the ceiling. None if those cannot be told apart."""
    means = resampled_means({"policy": returns, "best-fixed": best_fixed, "ceiling": ceilings})
    unit = headroom(means["best-fixed"], means["ceiling"])
    return unit and means["policy"].minus(means["best-fixed"]).over(unit).estimate()


def difference(returns: ArrayLike, others: ArrayLike) -> Estimate:
    """By how much the mean of `returns` exceeds that of `others`."""
    means = resampled_means({"policy": returns, "other": others})
    return means["policy"].minus(means["other"]).estimate()


def interquartile_mean(scores: Sequence[Resampled]) -> Estimate:
    """The mean over tasks, less the best and the worst quarter of them (rounded down)."""
    table = np.sort([[one.value, *one.draws] for one in scores], axis=0)
    cut = len(scores) // 4
    means = table[cut : len(scores) - cut].mean(axis=0)
    return Resampled(float(means[0]), means[1:]).estimate()
