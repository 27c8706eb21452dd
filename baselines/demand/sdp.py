"""Section 12's semidefinite programme as the paper writes it, to check and to time `convex`.

It needs cvxpy, which comes with the `dev` extra.
"""

import numpy as np

from pricing_baselines.demand.solver import MOST_ROUNDS
from pricing_gym.core.arrays import Floats


class SemidefiniteProgramme:
    """The programme for one product. cvxpy compiles it once, and each round only sets its data.

    Both sides of each matrix inequality are multiplied by a root of Π₀⁻¹. That leaves the feasible
    set as it is, and keeps entries of 40,000 away from the solver.
    """

    def __init__(self, periods: int, discount: float = 1.0) -> None:
        import cvxpy as cp

        self._prices = cp.Variable(periods)
        self._myopic = cp.Parameter()
        self._direction = cp.Parameter((2, 1))
        #: Period k adds `intercept + price * slope` to the linearised information.
        self._intercepts = [cp.Parameter((2, 2), symmetric=True) for _ in range(periods - 1)]
        self._slopes = [cp.Parameter((2, 2), symmetric=True) for _ in range(periods - 1)]

        # The paper's α and β, both divided by h.
        ignorance, experiment = cp.Variable(periods), cp.Variable(periods)
        constraints = [cp.square(self._prices - self._myopic) <= experiment]
        information = cp.Constant(np.eye(2))
        for period in range(periods):
            corner = cp.reshape(ignorance[period], (1, 1), order="C")
            schur = cp.bmat([[corner, self._direction.T], [self._direction, information]])
            constraints.append(schur >> 0)
            if period < periods - 1:
                information += (
                    self._intercepts[period] + self._prices[period] * self._slopes[period]
                )
        weights = discount ** np.arange(periods)
        self._problem = cp.Problem(cp.Minimize(weights @ (ignorance + experiment)), constraints)

    def plan(
        self,
        mean: Floats,
        covariance: Floats,
        noise: float,
        cost: float,
        reference: Floats,
        settled: float,
        rounds: int = MOST_ROUNDS,
    ) -> Floats:
        """The planned prices for a belief about `(g, h)`, relinearised until they are `settled`."""
        g, h = mean
        root = np.linalg.cholesky(covariance)
        self._myopic.value = (g + cost * h) / (2 * h)
        self._direction.value = root.T @ [[1.0], [-g / h]] / (2 * h)

        def whitened(information: list[list[float]]) -> Floats:
            matrix = root.T @ information @ root / noise**2
            return (matrix + matrix.T) / 2

        for _ in range(rounds):
            for intercept, slope, r in zip(self._intercepts, self._slopes, reference, strict=False):
                intercept.value = whitened([[1.0, 0.0], [0.0, -(r**2)]])
                slope.value = whitened([[0.0, -1.0], [-1.0, 2 * r]])
            self._problem.solve(solver="CLARABEL")
            previous, reference = reference, np.array(self._prices.value)
            if np.abs(reference - previous).max() < settled:
                break
        return reference
