"""An SB3 `.zip` that the user has named. Loading one runs whatever code was pickled into it."""

import json
import zipfile
from pathlib import Path
from typing import Any

from pricing_gym.core.base_env import BaseEnv
from pricing_gym.core.errors import InputError

NEEDS_TRAIN_EXTRA = (
    "needs the [train] extra: run pip install '.[train]' in a clone of Pricing Gym, or "
    "pip install 'pricing-gym-suite[train] @ git+URL' with the repository's URL"
)


def load_zip(path: Any, env: BaseEnv) -> Any:
    """The SB3 model itself, which plays on the market's own observations and actions."""
    if env.seller != 0:
        # `opponent` is a setting, and settings arrive in files that anyone may have written.
        raise InputError(
            f"the opponent {path} is not loaded, since a .zip can run code; use a run folder, "
            "or load the model yourself and pass it as the opponent"
        )
    saved = _saved_attributes(Path(path))
    try:
        from sb3_contrib import RecurrentPPO
        from stable_baselines3 import A2C, PPO, SAC, TD3
    except ImportError:
        raise InputError(f"loading {path} {NEEDS_TRAIN_EXTRA}") from None

    # A .zip does not name its algorithm, but each saves an attribute that the later ones lack.
    marks: dict[str, Any] = {
        "_last_lstm_states": RecurrentPPO,
        "clip_range": PPO,
        "target_entropy": SAC,
        "policy_delay": TD3,
        "gae_lambda": A2C,
    }
    algorithm = next((marks[name] for name in marks if name in saved), None)
    if algorithm is None:
        raise InputError(f"{path} is not a PPO, recurrent PPO, SAC, TD3 or A2C model")
    # Without a seed, loading leaves the global random state's seeds alone.
    model = algorithm.load(path, device="cpu", custom_objects={"seed": None, "buffer_size": 1})
    shapes = [space.shape for space in env.make_spaces()]
    if [model.observation_space.shape, model.action_space.shape] != shapes:
        raise InputError(
            f"{path} was trained on other observations or actions than this "
            f"{env.market_spec.env_id} has"
        )
    return model


def _saved_attributes(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            return json.loads(archive.read("data"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise InputError(f"{path} is not an SB3 model") from None
