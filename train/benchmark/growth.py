"""How the cost of an episode grows with the market's size, and what a new process costs."""

import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym

from pricing_gym.core.registry import market_spec
from pricing_train.benchmark import timing
from pricing_train.benchmark.stepping import Row

_SIZES = ("consumers", "articles", "buyers", "horizon", "days")
_LANES = 256
_STARTS = 7
_BARE_START = "import gymnasium, numba"
_FIRST_STEP = (
    "import gymnasium; env = gymnasium.make('pricing_gym:{}'); "
    "env.reset(seed=0); env.step(env.action_space.sample())"
)


def scaling(env_ids: Sequence[str], seconds: float) -> Iterator[Row]:
    """An episode at ten times the size, against 256 lanes at the defaults"""
    for env_id in env_ids:
        defaults = {"num_envs": _LANES, **market_spec(env_id).settings.model_dump()}
        base_time, base_memory = _episode_cost(env_id, seconds)
        for size in ("num_envs", *(name for name in _SIZES if name in defaults)):
            spent, memory = _episode_cost(env_id, seconds, **{size: 10 * defaults[size]})
            growth = {"times the time": spent / base_time, "times the memory": memory / base_memory}
            yield {"id": env_id, "ten times": size, **growth}


def _episode_cost(
    env_id: str, seconds: float, num_envs: int = _LANES, **settings: Any
) -> tuple[float, int]:
    """Processor seconds for an episode, and peak bytes to make the environment and play one."""
    episode = timing.vector_workload(gym.make_vec(env_id, num_envs, **settings))
    tracemalloc.start()
    steps = timing.vector_workload(gym.make_vec(env_id, num_envs, **settings))()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return steps / timing.rate(episode, seconds), peak


def startup(env_ids: Sequence[str], seconds: float) -> Iterator[Row]:
    """A new process that makes an environment and steps once, with a warm kernel cache"""
    for env_id in env_ids:
        program = _FIRST_STEP.format(env_id)
        _wall_time(program)  # Warms the cache.
        pairs = [(_wall_time(program), _wall_time(_BARE_START)) for _ in range(_STARTS)]
        yield {
            "id": env_id,
            "seconds": statistics.median(ours for ours, _ in pairs),
            "times the imports": statistics.median(ours / bare for ours, bare in pairs),
        }


def _wall_time(program: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], check=True)
    return time.perf_counter() - began
