"""Exports with random weights, which need no training and no torch."""

import numpy as np

from pricing_baselines.agents.assembly import Assembly, spelled_out
from pricing_baselines.agents.network import Architecture, Network
from pricing_baselines.agents.stored import Design, Export
from pricing_gym.core.registry import market_spec

SHORT = {"horizon": 14, "shock_interval": 5}
ALL_FEATURES = {"observation": None, "history": None, "best": None, "clock": None}


def random_network(inputs, outputs, lstm=0, seed=0):
    rng = np.random.default_rng(seed)
    arrays = {"mean": rng.normal(0, 0.1, inputs), "deviation": rng.uniform(0.5, 2, inputs)}
    shapes = {"dense0": (lstm or inputs, 19), "dense1": (19, 13), "dense2": (13, outputs)}
    if lstm:
        shapes["lstm0"] = (inputs + lstm, 4 * lstm)
    for name, shape in shapes.items():
        arrays[f"{name}.weight"] = rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32)
        arrays[f"{name}.bias"] = rng.normal(0, 0.1, shape[1]).astype(np.float32)
    activations = ("tanh", "relu", "identity")
    return Network(Architecture(clip=3, lstm_layers=bool(lstm), activations=activations), arrays)


def random_export(env_id, settings, action=None, lstm=0):
    market = market_spec(env_id, settings).build()
    start = (0.0,) * len(market.parameter_names)
    assembly = Assembly(market, start, ALL_FEATURES, action or {"absolute": None})
    design = Design(
        env_id=env_id,
        settings=market.settings.model_dump(mode="json"),
        algo="ppo",
        seed=0,
        observation_names=assembly.setup.observation_names,
        start=start,
        features=spelled_out(assembly.features),
        action=spelled_out([assembly.form]),
    )
    return Export(design, random_network(assembly.count_inputs(), assembly.form.size, lstm))
