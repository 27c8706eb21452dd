"""Figures from play, and how closely a later release must repeat them.

With the processor and libraries that recorded a figure, it must repeat bit for bit. Elsewhere a
last bit may round differently, and the tolerances below apply.
"""

import functools
import hashlib
import os
import platform
from importlib import metadata

import gymnasium as gym
import llvmlite.binding as llvm
import numpy as np

import pricing_gym
from tests.released.support import read

EPISODES = 16
LANES = 2
_KEPT_OBSERVATIONS = 4
_LIBRARIES = "llvmlite", "numba", "numpy", "scipy"
#: Each makes a library choose other instructions than the processor's own.
_OVERRIDES = (
    "NPY_DISABLE_CPU_FEATURES",
    "NUMBA_CPU_FEATURES",
    "NUMBA_CPU_NAME",
    "NUMBA_DISABLE_JIT",
    "OPENBLAS_CORETYPE",
)
#: These play, or start from, the result of a search that one tipped comparison can redirect.
_SEARCHED = "best-fixed", "hill-climb"


@functools.cache
def machine():
    """All that decides how arithmetic rounds."""
    features = llvm.get_host_cpu_features().flatten()
    return {
        "system": [platform.system(), platform.machine(), *platform.libc_ver()],
        "processor": llvm.get_host_cpu_name(),
        "features": hashlib.sha256(features.encode()).hexdigest()[:16],
        "overrides": {name: os.environ[name] for name in _OVERRIDES if name in os.environ},
        "libraries": {name: metadata.version(name) for name in _LIBRARIES},
    }


def is_exact(release):
    return read(release / "machine.json") == machine()


def _actions(*shape):
    """Multiples of 2**-15 in [-1, 1), from a stream that no library's version changes."""
    stream = hashlib.shake_128(b"actions").digest(2 * int(np.prod(shape)))
    return np.frombuffer(stream, "<i2").reshape(shape) / 2**15


def random_play(env_id, settings, episodes):
    """Lane 0 roams the whole box, and lane 1 stays near zero, where buyers buy."""
    envs = gym.make_vec(env_id, LANES, **settings)
    actions = _actions(251, *envs.action_space.shape) * np.array([[1.0], [0.125]])
    observations, outcomes = [], []
    for episode in range(episodes):
        observations.append(envs.reset(seed=episode * LANES)[0])
        ended = False
        while not ended:
            action = actions[len(outcomes) % len(actions)]
            observation, reward, terminated, truncated, info = envs.step(action)
            observations.append(observation)
            outcomes.append([info["profit"], reward, terminated, truncated])
            ended = (terminated | truncated).all()
    envs.close()
    observations, outcomes = np.array(observations), np.array(outcomes)
    kept = np.linspace(0, len(observations) - 1, _KEPT_OBSERVATIONS).astype(int)
    result = pricing_gym.evaluate("random", env_id, episodes * LANES, env_kwargs=settings)
    return {
        "profits": outcomes[:, 0],
        "returns_in_rewards": outcomes[:, 1].sum(axis=0),
        "endings": outcomes[:, 2:].astype(bool),
        "observations": observations[kept],
        "ceilings": result.ceilings,
        "digest": np.array(hashlib.sha256(observations.tobytes() + outcomes.tobytes()).hexdigest()),
    }


def returns(policy, env_id, settings):
    return pricing_gym.evaluate(policy, env_id, EPISODES, env_kwargs=settings).returns


def assert_same_figures(release, now, released, name=""):
    """For figures that no search or feedback stands behind."""
    now, released = np.asarray(now), np.asarray(released)
    if is_exact(release) or released.dtype == bool:
        np.testing.assert_array_equal(now, released, err_msg=name)
    else:
        floor = 1e-6 * np.abs(released).max()
        np.testing.assert_allclose(now, released, rtol=1e-5, atol=floor, err_msg=name)


def assert_same_returns(release, now, released, policy=""):
    """A tipped tie can send an episode anywhere, but on average it favours neither side.

    So on another machine the mean may move by six standard errors of the paired differences,
    which is next to nothing where no tie has tipped.
    """
    now, released = np.asarray(now), np.asarray(released)
    if is_exact(release):
        np.testing.assert_array_equal(now, released, err_msg=policy)
        return
    assert now.shape == released.shape
    differences = now - released
    error = differences.std(ddof=1) / np.sqrt(differences.size)
    floor = (1e-2 if policy in _SEARCHED else 1e-4) * np.abs(released).mean()
    assert abs(differences.mean()) <= floor + 6 * error, policy
