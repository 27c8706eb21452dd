"""Jobs that train in a moment."""

import json

ID = "TwoPartBundle-v0"
SHORT = {"horizon": 12, "shock_interval": 6}
_ANY_ALGORITHM = {
    "steps": 512,
    "lanes": 8,
    "checkpoints": 2,
    "curve_periods": 1,
    "start": "zero",
    "features": {"observation": {}, "clock": {}},
    "action": {"relative": {"to": "best"}},
    "reward": {"profit": {}},
    "peers": 1,
    "end_at_shocks": False,
    "log_std_floor": None,
    "settings": {},
    "compare": {},
    "batch_size": 32,
    "net_arch": [8, 8],
}
TINY = _ANY_ALGORITHM | {"n_steps": 4, "n_epochs": 1}
_OFF_POLICY = _ANY_ALGORITHM | {"learning_starts": 64, "buffer_size": 1000, "gradient_steps": 1}
TINY_BY_ALGORITHM = {
    "ppo": TINY,
    "sac": _OFF_POLICY,
    "td3": _OFF_POLICY | {"normalize": False},
    "recurrent-ppo": TINY | {"lstm_hidden_size": 6, "n_lstm_layers": 2},
}


def flags(tune=TINY, settings=SHORT):
    """The same job on the command line."""
    pairs = [("--tune", tune), ("--set", settings)]
    return [
        word
        for flag, values in pairs
        for key, value in values.items()
        for word in (flag, f"{key}={json.dumps(value)}")
    ]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
