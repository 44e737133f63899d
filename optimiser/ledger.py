"""What a noisy search has measured so far, pooled into estimates for any plan."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import linalg, optimize, spatial, stats

from laneweave.advisory.plan import Plan
from laneweave.optimiser.search import Asking, Score, Trial
from laneweave.optimiser.swarm import Array

# A search aims inside the limit, so that its plan still meets it on other days.
_AIM = 0.5
_WINDOW = 800
_LENGTH_SCALES = (0.4, 0.8, 1.6)
_NOISE_RATIOS = (0.01, 0.3, 1.0, 3.0)
_DAY_RATIO = 0.2
_WORST_KEPT = 0.9
_POOLED_WEIGHT = 6


@dataclass(frozen=True)
class Estimate:
    """A plan's expected value and missed turns in a replication."""

    value: float
    missed: float


class Ledger:
    """Measures plans on fresh common days, and ranks them by everything measured so far.

    One replication says little, as S varies by several km/h between days. But close plans do alike, so a
    plan's value is estimated by Gaussian-process regression over all replications, with a term for each day.
    Missed turns are near enough a sum over sections of share times risk, and are pooled by that model.
    """

    def __init__(self, allowance: float, stop_early: bool = True) -> None:
        """`allowance` is how many more turns a replication may miss than one without advice."""
        self.allowance, self._stop_early = allowance, stop_early
        self.spent = 0
        self._days = itertools.count()
        self._scores: list[tuple[Plan, int, Score]] = []
        self._missed: dict[Plan, list[int]] = {}
        self._ruled_out: set[Plan] = set()
        self._base_missed = [0]
        self._model: _Model | None = None

    @property
    def plans(self) -> list[Plan]:
        """Every plan measured and not ruled out."""
        return [plan for plan in self._missed if plan not in self._ruled_out]

    def measure_base(self, days: int) -> Asking[None]:
        """Find how many turns are missed without advice."""
        scores = yield [Trial(None, next(self._days)) for _ in range(days)]
        self.spent += days
        self._base_missed = [score.missed for score in scores if score is not None]

    def measure(self, plans: Sequence[Plan], days: int) -> Asking[None]:
        """Run each plan on the same days, which no earlier call has used."""
        # So many misses in one replication rule a plan out, whatever else is measured. That is why such a
        # replication can be stopped: its score is never looked at.
        usual = fmean(self._base_missed) + self.allowance
        cap = int(stats.poisson.ppf(0.9999, usual)) + 2 * max(self._base_missed) + 1
        fresh = list(itertools.islice(self._days, days))
        trials = [Trial(plan, day, cap if self._stop_early else None) for plan in plans for day in fresh]
        scores = yield trials
        self.spent += len(trials)
        for (plan, day), score in zip(itertools.product(plans, fresh), scores, strict=True):
            if score is None or score.missed > cap:
                self._ruled_out.add(plan)
                self._missed.setdefault(plan, []).append(cap + 1)
            else:
                self._scores.append((plan, day, score))
                self._missed.setdefault(plan, []).append(score.missed)
        self._model = None

    def estimates(self, plans: Sequence[Plan]) -> list[Estimate]:
        """Estimates for plans, measured or not."""
        if self._model is None:
            self._model = _Model(self._scores[-_WINDOW:], self._missed)
        estimates = []
        for plan, value, pooled in zip(plans, *self._model.predict(plans), strict=True):
            own = self._missed.get(plan, [])
            missed = (_POOLED_WEIGHT * pooled + sum(own)) / (_POOLED_WEIGHT + len(own))
            estimates.append(Estimate(float(value), float(missed)))
        return estimates

    def keys(self, plans: Sequence[Plan]) -> list[tuple[bool, float, float]]:
        """Sort keys, best first. Missed turns are a limit: within it, only the value counts."""
        aim = fmean(self._base_missed) + _AIM * self.allowance
        return [
            (plan in self._ruled_out, max(0.0, estimate.missed - aim), estimate.value)
            for plan, estimate in zip(plans, self.estimates(plans), strict=True)
        ]

    def ranked(self, plans: Sequence[Plan]) -> list[Plan]:
        """The distinct plans, best first."""
        keys = dict(zip(plans, self.keys(plans), strict=True))
        return sorted(keys, key=keys.__getitem__)


class _Model:
    """The two regressions."""

    def __init__(self, scores: Sequence[tuple[Plan, int, Score]], missed: dict[Plan, list[int]]) -> None:
        weights = np.sqrt([len(counts) for counts in missed.values()])
        shares = np.array([plan.RF + plan.FR for plan in missed])
        means = np.array([fmean(counts) for counts in missed.values()])
        self._risks = optimize.lsq_linear(shares * weights[:, None], means * weights, (0, np.inf), "bvls").x
        self._centre, self._scale, self._weights = 0.0, 1.0, np.zeros(0)
        if not scores:
            return
        self._points = _coordinates([plan for plan, _, _ in scores])
        values = np.array([score.value for _, _, score in scores])
        # A few breakdowns would otherwise set the scale, and blur the differences among good plans.
        values = np.minimum(values, np.quantile(values, _WORST_KEPT))
        self._centre = float(values.mean())
        days = np.array([day for _, day, _ in scores])
        noise = np.eye(len(days)) + _DAY_RATIO * (days[:, None] == days)
        distances = spatial.distance.cdist(self._points, self._points, "sqeuclidean")
        best = math.inf
        for scale in _LENGTH_SCALES:
            signal = np.exp(-distances / (2 * scale**2))
            for ratio in _NOISE_RATIOS:
                factor = linalg.cho_factor(signal + ratio * noise, check_finite=False)
                weights = linalg.cho_solve(factor, values - self._centre)
                # The negative log marginal likelihood, with the variance at its own optimum.
                spread = max(float((values - self._centre) @ weights), 1e-300)
                loss = len(values) / 2 * math.log(spread) + np.log(np.diag(factor[0])).sum()
                if loss < best:
                    best, self._scale, self._weights = loss, scale, weights

    def predict(self, plans: Sequence[Plan]) -> tuple[Array, Array]:
        missed = np.array([plan.RF + plan.FR for plan in plans]) @ self._risks
        if not len(self._weights):
            return np.zeros(len(plans)), missed
        distances = spatial.distance.cdist(_coordinates(plans), self._points, "sqeuclidean")
        return self._centre + np.exp(-distances / (2 * self._scale**2)) @ self._weights, missed


def _coordinates(plans: Sequence[Plan]) -> Array:
    """Cumulative shares, so that moving advice to the next section is a smaller change than moving it far."""
    shares = np.array([[plan.RF, plan.FR] for plan in plans])
    coordinates: Array = shares.cumsum(axis=2).reshape(len(plans), -1) * math.sqrt(8 / shares.shape[2])
    return coordinates
