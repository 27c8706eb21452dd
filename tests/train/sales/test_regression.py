import numpy as np
import pytest

from pricing_train.sales.history import History
from pricing_train.sales.regression import hold_out, regress

MODELS = ["linear", "log-linear"]
TRUTH = {"linear": (900.0, 120.0, 20.0), "log-linear": (8.0, 1.5, 0.1)}


def simulate(model, generator, rows=12):
    """Two covariates, of which the first moves with the price."""
    intercept, slope, noise = TRUTH[model]
    price = generator.uniform(4, 5, rows)
    z = generator.normal(size=(rows, 2)) + np.outer(price, [3, 0])
    z -= z.mean(axis=0)
    x = price if model == "linear" else np.log(price)
    y = intercept - slope * x + z @ [noise, -noise] + generator.normal(0, noise, rows)
    order = np.arange(rows)
    return History(price, y if model == "linear" else np.exp(y), z, order * 1.0, order, {})


@pytest.mark.parametrize("model", MODELS)
def test_the_posterior_is_that_of_the_normal_equations(model):
    history = simulate(model, np.random.default_rng(0), 30)
    form = np.log if model == "log-linear" else np.asarray
    design = np.column_stack([np.ones(30), -form(history.price), history.covariates])
    inverse = np.linalg.inv(design.T @ design)
    mean = inverse @ design.T @ form(history.quantity)
    variance = np.sum((form(history.quantity) - design @ mean) ** 2) / (30 - 4)

    curve = regress(history._replace(covariates=history.covariates + 1e3), model)
    np.testing.assert_allclose([*curve.mean, *curve.covariate_effects], mean)
    np.testing.assert_allclose(curve.covariance, variance * inverse[:2, :2])
    assert curve.noise**2 == pytest.approx(variance)


@pytest.mark.parametrize("model", MODELS)
def test_intervals_cover_95_percent_of_the_time(model):
    generator, (intercept, slope, noise) = np.random.default_rng(0), TRUTH[model]
    covered = []
    for _ in range(4000):
        history = simulate(model, generator)
        curve, mean_price = regress(history, model), history.price.mean()
        if model == "linear":
            elasticity = -slope * mean_price / (intercept - slope * mean_price)
            demand = intercept - slope * 4.9
        else:
            elasticity, demand = -slope, np.exp(intercept + noise**2 / 2) * 4.9**-slope
        _, low, high = curve.demand(np.array([4.9]))[:, 0]
        errors = np.abs(np.subtract(curve.mean, (intercept, slope)))
        covered.append(
            [
                *(errors < curve.margin(np.diag(curve.covariance))),
                curve.elasticity().low < elasticity < curve.elasticity().high,
                low < demand < high,
            ]
        )
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.015)


def test_constant_and_repeated_covariates_change_nothing():
    history = simulate("linear", np.random.default_rng(1))
    padded = np.column_stack([history.covariates, np.full(12, 0.1), 2 * history.covariates[:, 0]])
    plain, other = (regress(h, "linear") for h in (history, history._replace(covariates=padded)))
    np.testing.assert_allclose(other.mean, plain.mean)
    np.testing.assert_allclose(other.covariance, plain.covariance)


def test_the_held_out_rows_are_the_latest_and_unseen():
    price = np.tile([1.0, 2.0], 10)
    quantity = 10 - price + np.r_[np.zeros(16), np.full(4, 3.0)]
    history = History(price, quantity, np.zeros((20, 0)), np.arange(20.0), np.arange(20), {})
    assert hold_out(history, "linear")[:3] == (4, True, pytest.approx(3))
    assert hold_out(history._replace(dates=np.zeros(20)), "linear")[:2] == (4, False)
    assert hold_out(history._replace(price=np.r_[np.ones(19), 2]), "linear") is None
