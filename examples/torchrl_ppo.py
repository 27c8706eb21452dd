"""TorchRL's PPO loss, on lanes of the native vector environment. It needs `pip install torchrl`."""

import gymnasium as gym
import torch
from scoring import print_score
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, check_env_specs
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import pricing_gym  # noqa: F401  # It registers the ids.

ID, SEED = "FiniteMonopoly-v0", 2_000_000_000  # Training seeds start here.
LANES, DAYS, UPDATES, EPOCHS, MINIBATCHES = 128, 100, 30, 4, 16

check_env_specs(GymEnv(ID))  # One environment is GymEnv(id). Many lanes at once are faster.
torch.manual_seed(0)
env = GymWrapper(gym.make_vec(ID, LANES, autoreset_mode="SameStep"))
env.set_seed(SEED)
inputs, outputs = env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1]

means = MLP(inputs, outputs, num_cells=[64, 64])
spread = AddStateIndependentNormalScale(outputs, init_value=-1.5)
actor = ProbabilisticActor(
    TensorDictModule(torch.nn.Sequential(means, spread), ["observation"], ["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,
    default_interaction_type="random",
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), ["observation"])
advantages = GAE(gamma=1.0, lmbda=0.9, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimizer = torch.optim.Adam(objective.parameters(), 3e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)

for _ in range(UPDATES):
    with torch.no_grad():
        rollout = env.rollout(DAYS, actor)
        rollout["next", "reward"] *= 10 / DAYS
        rollout = advantages(rollout).reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(rollout)).chunk(MINIBATCHES):
            losses = objective(rollout[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimizer.step()
    schedule.step()

print_score(lambda obs: means(torch.from_numpy(obs)).detach().numpy(), ID)
