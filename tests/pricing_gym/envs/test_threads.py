import gc
import threading

import gymnasium as gym
import pytest

import pricing_gym  # noqa: F401
from pricing_gym.envs.threads import Threads, usable_cores
from pricing_gym.envs.vector import PricingVectorEnv


def test_every_job_runs_even_if_one_raises_and_the_next_run_is_clean():
    threads, done = Threads(), []

    def job(item):
        done.append(item)
        if item == 1:
            raise KeyError(item)

    with pytest.raises(KeyError):
        threads.run(job, [0, 1, 2])
    assert sorted(done) == [0, 1, 2]
    threads.run(job, [3, 4, 5])
    assert sorted(done) == [0, 1, 2, 3, 4, 5]


def test_workers_end_with_an_environment_that_was_never_closed():
    before = set(threading.enumerate())
    env = gym.make_vec("PureBundle-v0", 4, num_threads=2)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    (worker,) = set(threading.enumerate()) - before
    del env
    gc.collect()
    worker.join(30)
    assert not worker.is_alive()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "9900000 100000"}, 8),
        ({"pod/cpu.max": "50000 100000", "pod/job/cpu.max": "400000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_usable_cores_keep_within_a_containers_quota(files, cores, tmp_path, monkeypatch):
    for name, text in {**files, "own": "0::/pod/job"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr("pricing_gym.envs.threads._GROUPS", tmp_path)
    monkeypatch.setattr("pricing_gym.envs.threads._OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert usable_cores() == cores


def test_an_environment_that_was_refused_can_be_closed():
    """Gymnasium 1.1 closes it as it is collected, and would print a second traceback."""
    env = PricingVectorEnv.__new__(PricingVectorEnv)
    with pytest.raises(ValueError, match="num_envs"):
        env.__init__("LinearDemand-v0", 0)
    env.close()
    assert env.closed
