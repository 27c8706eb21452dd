"""Which models the kernels cover."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.torch_layers import FlattenExtractor

from pricing_train.training.fast.mirror import networks_of
from pricing_train.training.quick_sb3 import QuickBuffer, QuickTanh

_ACTIVATIONS = torch.nn.Tanh, QuickTanh, torch.nn.ReLU
_ADAM_VARIANTS = "weight_decay", "amsgrad", "maximize"


def uncovered(model: Any) -> str | None:
    """The first thing about a PPO model that the kernels would not compute as SB3 does."""
    policy, seen, done = model.policy, model.observation_space, model.action_space
    if type(policy) is not ActorCriticPolicy:
        return type(policy).__name__
    if not isinstance(seen, spaces.Box):
        return f"{type(seen).__name__} observations"
    if is_image_space(seen):
        return "images"
    if not isinstance(done, spaces.Box | spaces.Discrete | spaces.MultiDiscrete):
        return f"{type(done).__name__} actions"
    if model.use_sde:
        return "use_sde"
    if model.device.type != "cpu":
        return f"the device {model.device}"
    if type(policy.features_extractor) is not FlattenExtractor:
        return type(policy.features_extractor).__name__
    if type(model.rollout_buffer) not in (RolloutBuffer, QuickBuffer):
        return type(model.rollout_buffer).__name__
    return _uncovered_layers(policy) or _uncovered_optimizer(policy)


def _uncovered_layers(policy: Any) -> str | None:
    for modules in networks_of(policy):
        activation = policy.activation_fn
        usual = [torch.nn.Linear, activation] * (len(modules) // 2) + [torch.nn.Linear]
        if modules[1:] and activation not in _ACTIVATIONS:
            return getattr(activation, "__name__", "this activation_fn")
        if list(map(type, modules)) != usual or any(one.bias is None for one in modules[::2]):
            return "altered layers"
    if not all(one.requires_grad and one.dtype == torch.float32 for one in policy.parameters()):
        return "parameters that are frozen or not float32"
    return None


def _uncovered_optimizer(policy: Any) -> str | None:
    optimizer = policy.optimizer
    if type(optimizer) is not torch.optim.Adam:
        return type(optimizer).__name__
    group, *others = optimizer.param_groups
    if others or list(map(id, group["params"])) != list(map(id, policy.parameters())):
        return "groups of parameters"
    if not group["eps"]:
        return "Adam's eps=0"
    return next((f"Adam's {name}" for name in _ADAM_VARIANTS if group[name]), None)
