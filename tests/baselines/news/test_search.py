"""The followers' rules, and the paper's lemmas and propositions."""

import itertools

import numpy as np
import pytest

from pricing_baselines.news import search
from pricing_baselines.news.reproduce import distances_to_peak

IMPROVED = search.StepRule(search.IMPROVED, 10 / 7, 1.6, 2.0)
SIMPLE = search.StepRule(search.SIMPLE, 1.6, 1.6)
FIXED = search.StepRule(search.FIXED)
FAR = 1e5  # Peaks lie this far from zero, which would restart a follower.


def follow(profit, start, sigma, rule, periods, caps=np.inf):
    """Copies of the state in each period, stacked with time first."""
    state, states = search.begin(np.atleast_2d(start), sigma), []
    earned = np.zeros(len(state.x))
    for time in range(periods):
        search.advance(state, earned, rule, np.full(state.x.shape[1], caps, float))
        earned = profit(state.x, time)
        states.append([part.copy() for part in state])
    return search.Search(*map(np.array, zip(*states, strict=True)))


class SlowFollower:
    """The same rules told as a story: each `yield` posts `x` and learns whether profit dropped."""

    def __init__(self, start, sigma, rule, caps):
        self.x, self.sigma, self.rule, self.caps = list(start), [sigma] * len(start), rule, caps
        self.time, self.turns, self.profit = -1, [], -np.inf

    def post(self, capped=False):
        self.time += 1
        before, self.profit = self.profit, (yield list(self.x))
        dropped = self.profit < before or capped
        if dropped:
            self.turns.append(self.time)
        return dropped

    def scale(self, i, factor):
        self.sigma[i] = min(self.sigma[i] * factor, self.caps[i])

    def step(self, i):
        self.x[i] = min(self.x[i] + self.heading * self.sigma[i], self.caps[i])
        if self.x[i] <= 0:
            self.x[i], self.heading = 1.0, 1
            self.sigma[i] = self.sigma[i] if self.rule is FIXED else 0.5
        return (yield from self.post(capped=self.x[i] == self.caps[i]))

    def go_on(self, i):
        if self.rule is SIMPLE or not self.turns or self.time + 1 - self.turns[-1] > 5:
            self.scale(i, self.rule.beta)
        return (yield from self.step(i))

    def turn_back(self, i):
        twice = self.rule is IMPROVED and self.turns[-2:] == [self.time - 1, self.time]
        self.scale(i, self.rule.gamma if twice else 1 / self.rule.alpha)
        self.heading = -self.heading
        return (yield from self.step(i))

    def play(self):
        yield from self.post()
        for i in itertools.cycle(range(len(self.x))):
            origin, self.heading = self.x[i], -1
            dropped = yield from self.step(i)
            if dropped and self.rule is SIMPLE:
                dropped = yield from self.turn_back(i)
            elif dropped:
                self.x[i], self.heading = origin, 1
                dropped = yield from self.post()
            while not dropped:
                dropped = yield from self.go_on(i)
            if (yield from self.turn_back(i)):
                self.scale(i, self.rule.gamma)


@pytest.mark.parametrize("rule", [IMPROVED, SIMPLE, FIXED])
@pytest.mark.parametrize("variables", [1, 4, 7])
def test_the_kernel_matches_the_reference(rule, variables):
    rng = np.random.default_rng(variables)
    caps, starts = rng.uniform(8, 40, variables), rng.uniform(1, 8, (12, variables))
    peaks = rng.uniform(-5, 45, variables)  # Some lie past zero or a cap.

    def profit(x, time):
        return np.round(-np.abs(x - peaks - 6 * np.sin(time / 9)).sum(axis=-1))  # With ties.

    path = follow(profit, starts, 3.0, rule, 300, caps).x
    for lane, start in enumerate(starts):
        slow = SlowFollower(start, 3.0, rule, caps).play()
        x = next(slow)
        for time in range(300):
            assert x == path[time, lane].tolist()
            x = slow.send(profit(np.array(x), time))


def test_a_run_worked_by_hand():
    earned = [5, 6, 7, 6, 5, 4, 5, 6, 5, 6, 5, 4, 4]
    rule = search.StepRule(search.IMPROVED, 2.0, 3.0, 4.0)
    path = follow(lambda x, time: np.array([earned[time]]), [50.0, 20.0], 1.0, rule, 13).x[:, 0]
    # Down ever faster, then back by half; that drops too, so it resumes at 4.5 · 4.
    assert path[:5, 0].tolist() == [50, 49, 46, 37, 41.5]
    # The first step drops: back to the start, up, and back by half.
    assert path[5:10, 1].tolist() == [19, 20, 21, 22, 21.5]
    # Two turns in a row multiply the step by four, which passes zero.
    assert path[10:, 0].tolist() == [23.5, 41.5, 1]


def test_the_plain_follower_carries_on_after_a_turn():
    plain = FIXED._replace(cycles=False)
    path = follow(lambda x, _: -np.abs(x[:, 0] - 7.2), [10.0], 1.0, plain, 10).x.ravel()
    assert path.tolist() == [10, 9, 8, 7, 6, 7, 8, 7, 6, 7]


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "cycling"])
def unimodal(request):
    """i-ADFs on 2,000 lopsided peaks: offsets from the peak, steps, and where they turn."""
    rng = np.random.default_rng(0)
    left, right, power = np.exp(rng.uniform(-1, 1, (3, 2000)))

    def profit(x, _):
        offset = x[:, 0] - FAR
        return -np.where(offset < 0, left, right) * np.abs(offset) ** power

    start, sigma = FAR + rng.uniform(-50, 50, (2000, 1)), np.exp(rng.uniform(-3, 3, (2000, 1)))
    run = follow(profit, start, sigma, IMPROVED._replace(cycles=request.param), 150)
    offset, turns = run.x[..., 0] - FAR, np.roll(run.since_turn == 1, -1, axis=0)
    passed = np.logical_or.accumulate(offset * offset[0] <= 0)
    assert (turns & passed).sum(axis=0).min() > 10
    return offset, run.sigma[..., 0], turns & passed, run.phase


def test_lemma_1_a_turn_is_within_two_steps_of_the_peak(unimodal):
    offset, sigma, turns, phase = unimodal
    # The lemma does not cover the blind step down with which a variable takes over.
    assert (np.abs(offset) < 2 * sigma)[turns & (phase != search.FIRST_STEP)].all()


def test_lemma_2_the_step_never_grows_after_such_a_turn(unimodal):
    _, sigma, turns, _ = unimodal
    assert (np.diff(sigma, axis=0) <= 0)[np.logical_or.accumulate(turns)[:-1]].all()


def test_lemma_3_turns_never_come_in_a_row(unimodal):
    *_, turns, _ = unimodal
    assert not (turns[1:] & turns[:-1]).any()


def test_proposition_1_it_converges(unimodal):
    offset, *_ = unimodal
    assert np.abs(offset[-1]).max() < 1e-2
    assert np.median(np.abs(offset[-1])) < 1e-4


@pytest.mark.parametrize(("epsilon", "theta"), [(1.2, 0.55), (1.6, 0.6), (1.6, 0.79), (2.5, 0.95)])
def test_proposition_2_holds_with_the_floor_of_its_proof_and_not_as_printed(epsilon, theta):
    distances = distances_to_peak(search.StepRule(search.SIMPLE, epsilon, epsilon), theta, 37)
    furthest, cycles = np.maximum.accumulate(distances), np.arange(37) / 6
    assert (furthest >= 0.5 * epsilon ** (2 * np.floor(cycles))).all()
    assert furthest[1] < 0.5 * epsilon ** (2 * np.ceil(cycles[1]))


@pytest.mark.parametrize("variables", [2, 5])
def test_proposition_3_a_distant_variable_ends_its_turn_closer(variables):
    rng = np.random.default_rng(variables)
    root = rng.normal(size=(variables, variables))
    curvature = root @ root.T + np.eye(variables)
    start = FAR + rng.uniform(-100, 100, (200, variables))

    def profit(x, _):
        return -np.einsum("li,ij,lj->l", x - FAR, curvature, x - FAR)

    run = follow(profit, start, np.exp(rng.uniform(-3, 2, start.shape)), IMPROVED, 150)
    # How far each variable is from its best value, given the others.
    distance = np.abs((run.x - FAR) @ curvature / np.diag(curvature))
    checked = 0
    for lane in range(200):
        for before, after in itertools.pairwise(
            np.flatnonzero(run.phase[:, lane] == search.STEPPED_BACK)
        ):
            i = run.active[after, lane]
            if run.sigma[before + 1, lane, i] <= distance[before, lane, i] / 2:
                assert distance[after, lane, i] < distance[before, lane, i]
                checked += 1
    assert checked > 400
