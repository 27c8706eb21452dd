"""A script that steps one id for `installs`. Any release runs it, so it uses public names alone.

Each line of input is a number of steps to play. Each line of output is the processor seconds that
they took, how many of them ended episodes, and a checksum of the last observation and every reward.
"""

import itertools
import sys
import time
import zlib

import gymnasium as gym
import numpy as np

_DISTINCT_ACTIONS = 8


def serve(env_id: str, lanes: int) -> None:
    env = gym.make_vec(f"pricing_gym:{env_id}", lanes)
    shape = (_DISTINCT_ACTIONS, *(env.action_space.shape or ()))
    actions = itertools.cycle(np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32))
    env.reset(seed=0)
    for line in sys.stdin:
        spent, endings, checksum = 0.0, 0, 0
        for _ in range(int(line)):
            began = time.process_time()
            observations, rewards, terminated, truncated, _ = env.step(next(actions))
            spent += time.process_time() - began
            endings += bool(terminated[0] or truncated[0])
            checksum = zlib.crc32(rewards.tobytes(), checksum)
        print(spent, endings, zlib.crc32(observations.tobytes(), checksum), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
