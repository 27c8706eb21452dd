import numpy as np
from scipy import stats

from pricing_gym.core.draws import fork, fork_each, normals, quick_normal, skip, uniforms
from pricing_gym.core.seeds import lane_keys

KEYS = lane_keys(range(2000))


def splitmix64(state):
    while True:
        state = bits = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield bits ^ bits >> 31


def test_a_stream_is_splitmix64():
    for key in KEYS[:5]:
        for index, expected in zip(range(20), splitmix64(int(key)), strict=False):
            assert fork(key, index) == fork_each(np.array([key]), index)[0] == expected


def test_a_uniform_is_the_middle_of_the_step_that_its_top_bits_name():
    for key, values in zip(KEYS[:50], uniforms(KEYS[:50], 40), strict=True):
        for value, bits in zip(values, splitmix64(int(key)), strict=False):
            assert value == ((bits >> 12) + 0.5) / 2**52


def test_uniforms_are_uniform_and_independent_along_and_across_streams():
    values = uniforms(KEYS, 500)
    assert stats.kstest(values.ravel(), "uniform").pvalue > 0.01
    for first, second in (values[1:], values[:-1]), (values[:, 1:], values[:, :-1]):
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.004


def test_normals_are_normal_into_the_tails():
    values = normals(KEYS, 2000).ravel()
    edges = np.array([-np.inf, *np.linspace(-4.25, 4.25, 69), np.inf])
    counts, _ = np.histogram(values, edges)
    assert stats.chisquare(counts, values.size * np.diff(stats.norm.cdf(edges))).pvalue > 0.01


def test_quick_normals_are_nearly_all_of_the_normals_of_a_stream_from_any_draw_on():
    wanted = normals(KEYS[:1], 3000)[0, 1000:]
    later = np.uint64(skip(KEYS[0], 1000))
    quick = np.array([quick_normal(later, index) for index in range(2000)])
    left = np.isnan(quick)
    np.testing.assert_array_equal(quick[~left], wanted[~left])
    assert 0 < left.mean() < 0.03
