"""The leaderboard's score, for the other examples: 0 is the best constant price, 1 the ceiling."""

import pricing_gym


def print_score(agent, env_id, episodes=500, **env_kwargs):
    ours, fixed = (
        pricing_gym.evaluate(policy, env_id, episodes, env_kwargs=env_kwargs)
        for policy in (agent, "best-fixed")
    )
    mean, zero = ours.returns.mean(), fixed.returns.mean()
    score = (mean - zero) / (ours.ceilings.mean() - zero)
    print(f"{env_id}: mean return {mean:,.0f}, best-fixed {zero:,.0f}, score {score:.2f}")
