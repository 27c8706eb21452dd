"""Real processes, killed part-way: the command itself, and a worker of a Dask cluster."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from tests.train.leaderboard.entries import SHORT, untimed, write_agent, write_policy
from tests.train.test_cluster import eventually, is_gone

# While the file `hold` exists, the first process to play this policy signs `held` and waits.
HOLD = """
import os, pathlib, time
def hold(folder=pathlib.Path({folder!r})):
    if (folder / "hold").exists():
        (folder / "hold").write_text(str(os.getpid()))
        (folder / "hold").rename(folder / "held")
        time.sleep(600)
    return 0.0
"""


@pytest.fixture
def start():
    """Starts `python -m ...`, and ends what it started."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def arguments(played):
    """A market file, a run folder, and a class with a data file that draws from `np.random`."""
    Path("market.yaml").write_text("format: 1\nenv_id: LinearBundle-v0\n")
    Path("level.json").write_text("0.25")
    Path("waiting.py").write_text(HOLD.format(folder=str(Path.cwd())))
    preamble = "from waiting import hold\nLEVEL = float(np.loadtxt('level.json'))"
    mine = write_policy("mine", "hold() + LEVEL * np.random.rand()", preamble=preamble)
    return [*SHORT, "--task=market.yaml", "--policy=amoeba", *mine, *write_agent("run", 0.1)]


def held_process(run):
    eventually(lambda: Path("held").exists() or run.poll() is not None)
    return int(Path("held").read_text())


def results_in(folder):
    results = untimed(json.loads(Path(folder, "results.json").read_text()))
    assert not [row["error"] for task in results["tasks"] for row in task["rows"] if row["error"]]
    return results


def test_a_killed_run_resumes_to_the_same_results(arguments, leaderboard, start):
    command = "pricing_train", "leaderboard", *arguments, "--out=killed", "--workers=1"
    Path("hold").touch()
    run = start(*command)
    worker = held_process(run)
    run.kill()
    eventually(lambda: is_gone(worker))
    assert not Path("killed/results.json").exists()

    resumed = start(*command, stderr=subprocess.PIPE, text=True)
    assert "3 kept, 6 to play" in resumed.communicate()[1]
    assert results_in("killed") == untimed(leaderboard(*arguments))


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(
    arguments, leaderboard, start, tmp_path_factory
):
    pytest.importorskip("distributed")
    elsewhere = tmp_path_factory.mktemp("cluster")
    contact = elsewhere / "scheduler.json"
    loopback = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    start("distributed.cli.dask_scheduler", *loopback, "--port=0", "--scheduler-file", contact)
    eventually(lambda: contact.exists() and contact.read_text().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    worker = "distributed.cli.dask_worker", address, *loopback, "--nthreads=1", "--no-nanny"
    workers = {one.pid: one for one in [start(*worker, cwd=elsewhere) for _ in range(2)]}

    local = untimed(leaderboard(*arguments))
    Path("hold").touch()
    run = start("pricing_train", "leaderboard", *arguments, "--out=far", f"--scheduler={address}")
    victim = workers[psutil.Process(held_process(run)).ppid()]
    for name in "mine.py", "waiting.py", "level.json", "market.yaml", "run/agent.npz":
        Path(name).unlink()  # The other worker has only what came with the job.
    victim.kill()
    assert run.wait(timeout=300) == 0
    assert results_in("far") == local
