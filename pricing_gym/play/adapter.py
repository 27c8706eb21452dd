"""Gives a policy from outside the suite the form of one of ours."""

import inspect
from typing import Any

import numpy as np

from pricing_gym.core.arrays import Floats, Floats32, Ints, Keys
from pricing_gym.core.errors import InputError
from pricing_gym.core.policy import Policy


class PredictAdapter(Policy):
    """Any object with SB3's `predict`, played through `start` and `act`."""

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"a policy is a name or an object with predict, got {model!r:.80}")
        self.model, self._env = model, env
        accepted = inspect.signature(model.predict).parameters
        takes_any = any(one.kind is one.VAR_KEYWORD for one in accepted.values())
        self._keywords = [
            name
            for name in ("state", "episode_start", "deterministic")
            if takes_any or name in accepted
        ]

    def start(self, keys: Keys) -> dict[str, Any]:
        return {"state": None, "episode_start": np.ones(keys.size, bool), "deterministic": True}

    def restart(self, memory: dict[str, Any], lanes: Ints, keys: Keys) -> None:
        memory["episode_start"][lanes] = True

    def act(self, observations: Floats32, memory: dict[str, Any]) -> Floats:
        name = f"{type(self.model).__name__}.predict"
        keywords = {keyword: memory[keyword] for keyword in self._keywords}
        answer = self.model.predict(observations.copy(), **keywords)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"{name} must return (actions, state)")
        actions, memory["state"] = answer
        memory["episode_start"] = np.zeros(len(observations), bool)
        batch = (len(observations),)
        return self._env.box_actions(actions, batch, f"the actions of {name}").astype(np.float64)
