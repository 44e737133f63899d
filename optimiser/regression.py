"""Pooling noisy replications over plans.

One replication says little, as S varies by several km/h between days. But close plans do alike, so each
plan's estimate borrows from its neighbours.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np
from scipy import linalg, optimize, spatial

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.search import Score
from laneweave.optimiser.swarm import Array

_WINDOW = 800
_LENGTH_SCALES = (0.4, 0.8, 1.6)
_NOISE_RATIOS = (0.01, 0.3, 1.0, 3.0)
_DAY_RATIO = 0.2
_WORST_KEPT = 0.9
# Choosing the two hyperparameters costs twelve fits, during which the workers are idle.
_RETUNE_GROWTH = 1.3


class ValueModel:
    """Gaussian-process regression of the objective on the plan, with a term for each day."""

    def __init__(self) -> None:
        self._centre, self._weights = 0.0, np.zeros(0)
        self._scale, self._ratio, self._tuned_on = 1.0, 1.0, 0

    def fit(self, scores: Sequence[tuple[Plan, int, Score]]) -> None:
        """Fit to the latest of all the (plan, day, score) triples so far."""
        if not scores:
            return
        candidates = [(self._scale, self._ratio)]
        if len(scores) >= _RETUNE_GROWTH * self._tuned_on:
            candidates, self._tuned_on = list(itertools.product(_LENGTH_SCALES, _NOISE_RATIOS)), len(scores)
        scores = scores[-_WINDOW:]
        self._points = _coordinates([plan for plan, _, _ in scores])
        values = np.array([score.value for _, _, score in scores])
        # A few breakdowns would otherwise set the scale, and blur the differences among good plans.
        values = np.minimum(values, np.quantile(values, _WORST_KEPT))
        self._centre = float(values.mean())
        days = np.array([day for _, day, _ in scores])
        noise = np.eye(len(days)) + _DAY_RATIO * (days[:, None] == days)
        best = math.inf
        for scale, ratio in candidates:
            factor = linalg.cho_factor(self._similarity(self._points, scale) + ratio * noise, check_finite=False)
            weights = linalg.cho_solve(factor, values - self._centre)
            # The negative log marginal likelihood, with the variance at its own optimum.
            spread = max(float((values - self._centre) @ weights), 1e-300)
            loss = len(values) / 2 * math.log(spread) + np.log(np.diag(factor[0])).sum()
            if loss < best:
                best, self._scale, self._ratio, self._weights = loss, scale, ratio, weights

    def predict(self, plans: Sequence[Plan]) -> Array:
        """Each plan's expected value."""
        if not len(self._weights):
            return np.zeros(len(plans))
        return self._centre + self._similarity(_coordinates(plans), self._scale) @ self._weights

    def _similarity(self, points: Array, scale: float) -> Array:
        return np.exp(-spatial.distance.cdist(points, self._points, "sqeuclidean") / (2 * scale**2))


def fit_risks(missed: Mapping[Plan, Sequence[int]]) -> Array:
    """Each RF, then FR, section's risk, where missed turns are the sum over sections of share times risk."""
    weights = np.sqrt([len(counts) for counts in missed.values()])
    shares = np.array([plan.RF + plan.FR for plan in missed])
    means = np.array([fmean(counts) for counts in missed.values()])
    return optimize.lsq_linear(shares * weights[:, None], means * weights, (0, np.inf), "bvls").x


def _coordinates(plans: Sequence[Plan]) -> Array:
    """Cumulative shares, so that moving advice to the next section is a smaller change than moving it far."""
    shares = np.array([[plan.RF, plan.FR] for plan in plans])
    coordinates: Array = shares.cumsum(axis=2).reshape(len(plans), -1) * math.sqrt(8 / shares.shape[2])
    return coordinates
