"""Two sellers learn against each other at once, by REINFORCE, in the batched game."""

import torch
from scoring import print_score
from torch import nn

import pricing_gym

ID, SEED = "FiniteDuopoly-v0", 2_000_000_000  # Training seeds start here.
# With ample stock, a day's price moves only that day's profit.
SETTINGS = {"curve": "increasing", "goods": 3000, "comparison_share": 0.25}
LANES, UPDATES, SPREAD = 32, 150, 0.1

torch.manual_seed(0)
game = pricing_gym.make_game(ID, num_envs=LANES, **SETTINGS)
(inputs,), (outputs,) = game.single_observation_space.shape, game.single_action_space.shape
sellers = nn.ModuleList(
    nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, outputs))
    for _ in range(game.num_sellers)
)
optimizer = torch.optim.Adam(sellers.parameters(), 2e-2)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, UPDATES)


def means(observations):
    """Each seller acts on its own row of `(sellers, ..., size)` observations."""
    return torch.stack([seller(seen) for seller, seen in zip(sellers, observations, strict=True)])


for update in range(UPDATES):
    (observations, _), steps, over = game.reset(seed=SEED + update * LANES), [], False
    while not over:
        with torch.no_grad():
            seen = torch.from_numpy(observations)
            actions = torch.normal(means(seen), SPREAD)
        observations, rewards, terminated, truncated, _ = game.step(actions.numpy())
        steps.append((seen, actions, torch.from_numpy(rewards)))
        over = (terminated | truncated).all()
    # Each is (sellers, periods, lanes, ...). A seller's loss holds only its own rewards.
    seen, actions, rewards = (torch.stack(part, dim=1) for part in zip(*steps, strict=True))
    advantages = rewards - rewards.mean(dim=2, keepdim=True)
    log_probs = torch.distributions.Normal(means(seen), SPREAD).log_prob(actions).sum(-1)
    optimizer.zero_grad()
    (-(log_probs * advantages).mean()).backward()
    optimizer.step()
    schedule.step()

first, second = (lambda obs, n=n: n(torch.from_numpy(obs)).detach().numpy() for n in sellers)
# The ceiling is a monopolist's, so any score above 0 is good: no constant price does as well.
print_score(first, ID, opponent=second, **SETTINGS)
