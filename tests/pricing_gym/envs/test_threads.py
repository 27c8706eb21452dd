import gc
import threading

import gymnasium as gym
import pytest

import pricing_gym  # noqa: F401
from pricing_gym.envs.threads import Threads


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
