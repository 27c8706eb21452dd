"""Write `docs/markets/*.md` from the markets' docstrings and settings. Run by `make docs`."""

import inspect
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.image import imsave

import pricing_gym
from pricing_gym.core.registry import built_in_ids, market_class
from pricing_gym.markets import bundles, demand, finite, logit, news, screening
from pricing_train.tasks import load_task

FOLDER = Path(__file__).parent / "markets"
NOTICE = "<!-- Generated from the market's docstrings by `make docs`. Edit those. -->"
#: Each family's title, the package whose docstring opens its page, and
#: the id and policy in its picture.
PAGES = {
    "bundles": ("Information bundles", bundles, "TwoPartBundle-v0", "amoeba"),
    "collusion": ("Logit oligopoly", logit, "LogitOligopoly-v0", "hill-climb"),
    "demand": ("Uncertain demand", demand, "LinearDemand-v0", "convex"),
    "finite": ("Finite inventory", finite, "FiniteDuopoly-v0", "derivative-following"),
    "news": ("News with delayed delivery", news, "NewsDelivery-v0", "i-adf"),
    "screening": ("Screening", screening, "Screening-v0", "tariff-adjustment"),
}
#: Ids with a picture of their own, and the policy that plays in it.
OWN_PICTURES = {"BundleDuopoly-v0": "amoeba"}

#: Pictures of frozen tasks that a docstring shows: each file's task, and the policy that plays.
TASK_PICTURES = {
    "finite-loyal": ("FiniteDuopoly-v0-loyal", "dynamic-programming"),
    "finite-strategic": ("FiniteMonopoly-v0-strategic", "derivative-following"),
}


def page(family: str) -> str:
    title, package, pictured, policy = PAGES[family]
    ids = [one for one in built_in_ids() if market_class(one).family == family]
    introduction = inspect.getdoc(package) or ""
    blocks = [f"# {title}", NOTICE, f"![`{policy}` on `{pictured}`]({family}.png)", introduction]
    for env_id in ids:
        policies = ", ".join(f"`{name}`" for name in pricing_gym.list_policies(env_id))
        description = inspect.getdoc(market_class(env_id)) or ""
        blocks.append(f"## `{env_id}`")
        if env_id in OWN_PICTURES:
            blocks.append(f"![`{OWN_PICTURES[env_id]}` on `{env_id}`]({env_id}.png)")
        blocks += [description, f"Policies: {policies}."]
    blocks += ["## Settings", settings_table(ids)]
    blocks.append(f"See [our results beside the paper's](../reproductions/{family}.md).")
    return "\n\n".join(blocks) + "\n"


def settings_table(ids: list[str]) -> str:
    """One row for each setting, or several where the ids differ in it."""
    owners: dict[tuple[str, ...], list[str]] = {}
    for env_id in ids:
        for row in market_class(env_id).settings_class.describe():
            owners.setdefault(row, []).append(gym.spec(env_id).name)
    order = list(dict.fromkeys(row[0] for row in owners))
    lines = ["| Setting | Default | Allowed | Meaning |", "|---|---|---|---|"]
    for row in sorted(owners, key=lambda row: order.index(row[0])):
        name, default, allowed, meaning = row
        only = "" if len(owners[row]) == len(ids) else f" ({', '.join(owners[row])})"
        cells = [f"`{name}`{only}", f"`{default}`", allowed, meaning]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines)


def picture(env_id: str, name: str, **settings: Any) -> np.ndarray:
    """The frame before an episode's last period."""
    env = gym.make(env_id, render_mode="rgb_array", **settings)
    policy, state = pricing_gym.make_policy(name, env), None
    observation, _ = env.reset(seed=0)
    for _ in range(env.unwrapped.market.horizon - 1):
        action, state = policy.predict(observation, state)
        observation, *_ = env.step(action)
    return np.asarray(env.render())


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for family in PAGES:
        (FOLDER / f"{family}.md").write_text(page(family), encoding="utf-8")
        imsave(FOLDER / f"{family}.png", picture(*PAGES[family][2:]))
    for env_id, policy in OWN_PICTURES.items():
        imsave(FOLDER / f"{env_id}.png", picture(env_id, policy))
    for file, (name, policy) in TASK_PICTURES.items():
        task = load_task(name)
        imsave(FOLDER / f"{file}.png", picture(task.env_id, policy, **task.settings))
