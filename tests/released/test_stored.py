"""What users stored with a release opens whole."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.released import play
from tests.released.support import assert_holds, command, every_case, read

JOB = "env_id", "settings", "algo", "seed", "config"


def written_at(files):
    return {file: file.stat().st_mtime_ns for file in files}


def runs():
    return set(Path().rglob("run.json"))


@every_case("stored.json", "agents")
def test_an_agent_earns_what_it_did(release, case, monkeypatch):
    monkeypatch.chdir(release / "stored")
    returns = play.returns(case["policy"], case["env_id"], case["settings"])
    play.assert_same_returns(release, returns, case["returns"], case["policy"])


@every_case("stored.json", "finished")
def test_the_command_of_a_finished_run_trains_nothing(release, case, stored):
    folders = [Path(run) for run in case["runs"]]
    before = written_at(file for folder in folders for file in folder.rglob("*.npz"))
    records = [read(folder / "run.json") for folder in folders]
    command(case["command"])
    assert written_at(before) == before
    assert_holds([read(folder / "run.json") for folder in folders], records)


@every_case("stored.json", "interrupted")
def test_the_command_of_an_interrupted_run_resumes_and_finishes_it(release, case, stored):
    run, others = Path(case["run"]), runs()
    begun = read(run / "run.json")
    # The last checkpoint may be newer than the state, and is then written again.
    kept = written_at(sorted(run.glob("checkpoints/*.npz"))[:-1])
    command(case["command"])

    assert runs() == others, "it began a new run"
    assert written_at(kept) == kept, "it began again"
    record = read(run / "run.json")
    assert_holds(record, {key: begun[key] for key in JOB})
    steps = [point["steps"] for point in record["curve"]]
    assert steps[: len(kept)] == [int(file.stem.removeprefix("step-")) for file in kept]
    assert steps[-1] >= begun["config"]["steps"]
    assert np.isfinite(play.returns(run, begun["env_id"], begun["settings"])).all()


@every_case("stored.json", "interrupted")
def test_a_run_s_config_file_is_still_a_config(release, case, stored):
    record = read(Path(case["run"], "run.json"))
    line = f"train {record['env_id']} --algo {record['algo']} --config {case['run']}/config.yaml"
    assert_holds(yaml.safe_load(command(f"pricing-gym {line} --dry-run")), record["config"])


@every_case("stored.json", "results")
def test_run_writes_the_same_results_for_an_id_or_a_market_file(release, case, stored):
    released = read(Path(case["file"]))
    command(case["command"])
    now = read(Path(case["file"]))
    play.assert_same_returns(release, now["returns"], released.pop("returns"))
    play.assert_same_figures(release, now["ceilings"], released.pop("ceilings"))
    del released["format"], released["version"]
    assert_holds(now, released)


@every_case("stored.json", "leaderboards")
def test_a_leaderboard_folder_resumes_to_the_same_results(release, case, stored):
    def results():
        tasks = read(Path(case["folder"], "results.json"))["tasks"]
        with Path(case["folder"], "results.csv").open(encoding="utf-8-sig", newline="") as file:
            columns = next(csv.reader(file))
        rows = {(task["task"], row["policy"]): row for task in tasks for row in task["rows"]}
        return {task["task"]: task for task in tasks}, rows, columns

    old_tasks, old_rows, old_columns = results()
    command(case["command"])
    tasks, rows, columns = results()

    assert set(old_columns) <= set(columns)
    for name, old in old_tasks.items():
        assert old.keys() <= tasks[name].keys()
        assert_holds(tasks[name]["settings"], old["settings"])
    for (task, policy), old in old_rows.items():
        row = rows[task, policy]
        assert old.keys() <= row.keys()
        assert not row["error"]
        play.assert_same_returns(release, row["returns"], old["returns"], policy)
        if play.is_exact(release):
            assert row["score"] == pytest.approx(old["score"])
