from pathlib import Path

import numpy as np
import pytest

import pricing_gym
from pricing_baselines.agents import shipped
from pricing_baselines.agents.assembly import Assembly
from pricing_train.tasks import frozen_task_names
from pricing_train.training import algorithms, api, comparisons, config, ship, tables
from tests.train.training.jobs import TINY

MANUAL = Path(__file__).parents[3] / "docs" / "training.md"
RECORDS = {one.folder.name: one.record for one in shipped.all_shipped()}
CONFIGS = sorted((file.parent.name, file.stem) for file in config.FOLDER.glob("*/*-v*.yaml"))
NOT_AHEAD = {("DriftingDemand-v0", "convex"), ("MultiProductDemand-v0", "convex")}
SHORTFALL = pytest.mark.xfail(strict=True, reason="the manual reports this agent as not ahead")


@pytest.mark.parametrize(("algo", "task"), CONFIGS)
def test_every_packaged_config_builds(algo, task):
    job, _ = api.plan(task, algo)
    market, chosen = job.task.spec().build(), job.config
    start = np.zeros(len(market.parameter_names))
    assert Assembly(market, start, chosen.features, chosen.action, chosen.reward).count_inputs()
    algorithms.checked_hyperparameters(algo, chosen)


def test_a_variant_s_settings_choose_its_config_and_other_algorithms_borrow_its_parts():
    variant = api.plan("NonlinearBundle-v0-sales")[0].config
    assert api.plan("NonlinearBundle-v0", env_kwargs={"observe": "sales"})[0].config == variant
    ppo, sac = (api.plan("NonlinearBundle-v0", algo)[0].config for algo in ("ppo", "sac"))
    assert (sac.features, sac.action, sac.reward) == (ppo.features, ppo.action, ppo.reward)
    assert "n_steps" not in sac.hyperparameters


def test_ship_records_three_seeds_and_ppo_plays_the_median(monkeypatch, tmp_path):
    plan, task = api.plan, "Screening-v0"

    def small_plan(*arguments):
        job, folder = plan(*arguments, tune=TINY | {"checkpoints": 1, "steps": 64})
        return job._replace(task=job.task.model_copy(update={"episodes": 6})), folder

    monkeypatch.setattr(shipped, "FOLDER", tmp_path / "trained")
    monkeypatch.setattr(api, "plan", small_plan)
    record = ship.ship(task, Path("runs")).record
    means = sorted(run["mean_return"] for run in record["runs"])
    ppo, paper = (pricing_gym.evaluate(one, task, 6).returns for one in ("ppo", "discrete-step"))
    assert means[0] < ppo.mean() == means[1] < means[2]
    lead = record["baselines"]["discrete-step"]["lead"]
    assert lead["low"] < lead["value"] == pytest.approx((ppo - paper).mean())

    comparisons.plain([task], steps=1)
    page = tables.with_tables("<!-- table: returns -->\nold\n<!-- end of table -->")
    assert f"| {comparisons.rows_of('plain')[task]['mean_return']:.3f} |" in page
    assert f"**{means[1]:.3f}**" in page
    assert "not ahead" in tables.with_tables("<!-- table: leads -->\n<!-- end of table -->")


@pytest.mark.parametrize("task", frozen_task_names())
def test_every_task_ships_an_agent_of_its_config_within_the_budget(task):
    record = RECORDS[task]
    assert config.Config.parse(record["config"]) == api.plan(task)[0].config, "ship it again"
    assert len(record["baselines"]) > 1
    assert max(run["cpu_seconds"] for run in record["runs"]) < 300
    assert max(run["environment_share"] for run in record["runs"]) < 0.15


@pytest.mark.parametrize(
    ("task", "baseline"),
    [
        pytest.param(task, baseline, marks=[SHORTFALL] if (task, baseline) in NOT_AHEAD else [])
        for task, record in RECORDS.items()
        for baseline in record["baselines"]
    ],
)
def test_the_agent_is_ahead_of_the_baseline(task, baseline):
    assert RECORDS[task]["baselines"][baseline]["lead"]["low"] > 0


@pytest.mark.parametrize(
    ("task", "reaches"),
    [
        ("TwoPartBundle-v0", lambda mean, ceiling: mean / 1000 >= 1.14),
        ("NonlinearBundle-v0", lambda mean, ceiling: mean / 1000 >= 1.29),
        ("FiniteMonopoly-v0", lambda mean, ceiling: mean >= 268_000),
        ("LinearDemand-v0", lambda mean, ceiling: ceiling - mean <= 0.0107),
        ("Screening-v0", lambda mean, ceiling: mean / ceiling >= 0.955),
        ("NewsDelivery-v0", lambda mean, ceiling: mean >= 28_500),
    ],
)
def test_the_median_agent_reaches_its_target(task, reaches):
    record = RECORDS[task]
    assert reaches(np.median([run["mean_return"] for run in record["runs"]]), record["ceiling"])


@pytest.mark.parametrize("algo", config.ALGORITHMS[1:])
def test_each_other_algorithm_is_recorded_to_learn(algo):
    rows = [row for row in comparisons.rows_of("algorithms").values() if row["algo"] == algo]
    assert rows
    for row in rows:
        assert row["mean_return"] > row["untrained"]
        assert row["lead_over_best_fixed"]["low"] > 0


def test_the_manual_s_tables_match_the_records():
    page = MANUAL.read_text(encoding="utf-8")
    assert page == tables.with_tables(page), "run python -m pricing_train.training.tables " + str(
        MANUAL
    )
