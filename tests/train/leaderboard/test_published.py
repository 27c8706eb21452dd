import json
from pathlib import Path

import pytest

from pricing_gym import list_policies
from pricing_gym.core.errors import InputError
from pricing_train import tasks
from pricing_train.cli import main
from pricing_train.leaderboard import published, tables
from pricing_train.leaderboard.cells import Duel
from tests.train.leaderboard.entries import rows_of, write_policy

SMALL = {"Pure": "PureBundle-v0\nsettings: {horizon: 30}", "Rivals": "DemandOligopoly-v0"}


@pytest.fixture
def small(leaderboard, monkeypatch, tmp_path):
    """Two small frozen tasks, published. Returns a function that edits the published figures."""
    for name, market in SMALL.items():
        Path(f"{name}.yaml").write_text(f"format: 1\nepisodes: 8\nenv_id: {market}\n")
    monkeypatch.setattr(tasks, "FROZEN", tmp_path)
    monkeypatch.setattr(published, "FILE", tmp_path / "published.json")
    leaderboard("--policy=amoeba", "--policy=thompson")
    published.publish(Path("out"), Path("docs"))

    def edit(change):
        results = json.loads(published.FILE.read_text())
        change(results)
        published.FILE.write_text(json.dumps(results))

    return edit


def test_verify_plays_everything_again(small, played, capsys):
    cells = len(played)
    assert main(["leaderboard", "--verify"]) == 0
    assert len(played) == cells
    assert "0 are within tolerance, 0 differ" in capsys.readouterr().out


@pytest.mark.parametrize(("factor", "code"), [(1 + 1e-6, 0), (1.02, 1)])
def test_verify_allows_for_rounding_and_no_more(factor, code, small, capsys):
    def scale(results):
        rows_of(results)["amoeba"]["mean_return"] *= factor

    small(scale)
    assert main(["leaderboard", "--verify", "--task=Pure"]) == code
    assert ("Pure: mean_return of amoeba" in capsys.readouterr().out) == bool(code)


def test_verify_replays_only_what_is_named(small, played):
    small(lambda results: results["tasks"][1]["duels"][-1].update(wins=2.0))
    assert main(["leaderboard", "--verify", "--policy=amoeba"]) == 0
    assert not any(isinstance(cell, Duel) for cell in played)
    assert main(["leaderboard", "--verify", "--task=Rivals"]) == 1
    assert main(["leaderboard", "--verify", "--policy=random"]) == 2


def test_verify_notices_a_changed_task(small):
    Path("Pure.yaml").write_text(Path("Pure.yaml").read_text().replace("30", "31"))
    assert main(["leaderboard", "--verify", "--task=Pure"]) == 1


def test_a_run_with_a_failure_is_not_published(small, leaderboard):
    leaderboard("--task=Pure", *write_policy("broken", "1 / 0"))
    with pytest.raises(InputError, match="ZeroDivisionError"):
        published.publish(Path("out"), Path("docs"))


def test_the_published_results_are_of_the_frozen_tasks_and_the_manual_shows_them():
    results = json.loads(published.FILE.read_text())
    for task in results["tasks"]:  # A task, policy or setting may be newer than they are.
        assert task["task"] in tasks.frozen_task_names()
        frozen = tasks.load_task(task["task"])
        assert task["episodes"] == frozen.episodes
        assert set(published.policies_in([task])) <= set(
            list_policies(frozen.env_id, **frozen.settings)
        )
        assert task["settings"].items() <= frozen.spec().settings.model_dump(mode="json").items()
    page = Path(__file__).parents[3] / "docs" / "results.md"
    assert page.read_text(encoding="utf-8") == tables.markdown(results)


def test_two_published_tasks_replay(played):
    names = ["FiniteDuopoly-v0", "Screening-v0"]
    rows = [row for task in published.selection(names, []) for row in task["rows"]]
    # An agent whose origin is not on record was published before the agents that ship now.
    policies = {row["policy"] for row in rows if row["kind"] != "agent" or row.get("given")}
    flags = [*(f"--task={name}" for name in names), *(f"--policy={name}" for name in policies)]
    assert main(["leaderboard", "--verify", *flags]) == 0
