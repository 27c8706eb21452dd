"""Descriptions of the public names, as JSON values."""

import inspect
import json
import pkgutil
import re

import gymnasium as gym
import numpy as np

import pricing_gym
import pricing_train
from tests.released.support import command

_FIT = "env_id", "settings", "elasticity", "elasticity_interval", "held_out_error"
_ADVICE = (
    *("myopic_price", "myopic_profit", "convex_price", "convex_profit"),
    *("experiment_cost", "experiment_gain"),
)


def plain(value):
    def convert(one):
        return one.tolist() if isinstance(one, np.ndarray | np.generic) else dict(one)

    return json.loads(json.dumps(value, default=convert))


def parameters(name):
    """The parameters of `module:function`, in order."""
    return [
        {"name": one.name, "kind": one.kind.name}
        | ({} if one.default is one.empty else {"default": plain(one.default)})
        for one in inspect.signature(pkgutil.resolve_name(name)).parameters.values()
    ]


def flags(subcommand):
    text = command(f"pricing-gym {subcommand} --help")
    return sorted(set(re.findall(r"^ {2}(?:-\w, )?(--[a-z-]+)", text, re.MULTILINE)))


def environment(env_id):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    size = env.action_space.shape[0]
    return plain(
        {
            "settings": dict(env.settings),
            "observation_names": " ".join(env.observation_names),
            "observation_dtype": str(env.observation_space.dtype),
            "action_space": str(env.action_space),
            "reward_scale": env.reward_scale,
            "hidden": {name: np.shape(value) for name, value in env.hidden().items()},
            "decoded": [float(f"{x:.6g}") for x in env.decode(np.full(size, 0.25))[:5]],
            "policies": dict.fromkeys(pricing_gym.list_policies(env_id), True),
        }
    )


def sales_results(sales, model):
    """The documented attributes of `fit` and of `advise`."""
    keywords = {"covariates": ["holiday"], "cost": 1.5, "model": model}
    fit = pricing_train.fit(sales, **keywords)
    advice = pricing_train.advise(sales, horizon=4, **keywords)
    assert all(isinstance(warning, str) for warning in (*fit.warnings, *advice.warnings))
    return plain(
        {
            "fit": {name: getattr(fit, name) for name in _FIT},
            "advise": {name: getattr(advice, name) for name in _ADVICE},
        }
    )
