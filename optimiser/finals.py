"""Choosing among a search's finalists, the best even split and no advice, on days that the search never saw."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev

from scipy import stats

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.search import Asking, Score, Search, Trial

# A found plan replaces the rule of thumb only if it is at least this likely to be better.
_BEATS_EVEN = 0.8
# Missed turns are rare, so a count up to this quantile of what the limit allows may be bad luck.
_BAD_LUCK = 0.9


class Finals(Search):
    """Two rounds: all candidates, then the best found plan and the best even split on more days.

    Afterwards `leader` is the choice. Days are counted from 0; map them to seeds of their own.
    """

    def __init__(self, found: Sequence[Plan], evens: Sequence[Plan], budget: int, allowance: float) -> None:
        super().__init__()
        self.leader: Plan | None = None
        self._evens, self._found = list(evens), [plan for plan in found if plan not in evens]
        self._budget, self._allowance = budget, allowance
        self._scores: dict[Plan | None, list[Score]] = {}

    def _run(self) -> Asking[None]:
        found, evens = self._found, self._evens
        if self._budget < 3 * (len(found) + len(evens) + 1):
            found, evens = found[:1], evens[:1]
        field = len(found) + len(evens) + 1
        days = max(2, self._budget // 2 // field)
        yield from self._measure([None, *found, *evens], range(days))
        last = [min(plans, key=self._rank) for plans in (found, evens) if plans]
        # Dropping the best even split for a few unlucky misses would let a weaker plan than it win.
        doubted = [p for p in evens if self._rank(p)[1] < self._rank(last[-1])[1] and self._may_meet_limit(p)]
        if more := max(0, self._budget - self.replications) // (len(last) + len(doubted) + 1):
            yield from self._measure([None, *last, *doubted], range(days, days + more))
        last[-1] = min([last[-1], *doubted], key=self._rank)
        # Rather than recommend nothing, go past the budget to try even splits that leave drivers more room.
        while all(map(self._excess_missed, last)) and (first := sum(map(bool, last[-1].RF))) > 2:
            last = [Plan.even(math.ceil(first / 2), last[-1].sections)]
            yield from self._measure(last, range(len(self._scores.get(last[0], ())), days + more))
        self._decide(last)

    def _measure(self, plans: Sequence[Plan | None], days: range) -> Asking[None]:
        trials = [Trial(plan, day) for plan in plans for day in days]
        scores = (yield trials) if trials else ()
        for plan, score in zip([plan for plan in plans for _ in days], scores, strict=True):
            if score is None:
                raise ValueError("A selection's trials cannot be stopped early.")
            self._scores.setdefault(plan, []).append(score)

    def _excess_missed(self, plan: Plan) -> float:
        """Missed turns beyond the limit; 0 within it."""
        own, base = (fmean(score.missed for score in self._scores[key]) for key in (plan, None))
        return max(0.0, own - base - self._allowance - 1e-9)

    def _may_meet_limit(self, plan: Plan) -> bool:
        own, base = (sum(score.missed for score in self._scores[key]) for key in (plan, None))
        return bool(own <= stats.poisson.ppf(_BAD_LUCK, base + len(self._scores[plan]) * self._allowance))

    def _rank(self, plan: Plan) -> tuple[float, float]:
        return self._excess_missed(plan), fmean(score.value for score in self._scores[plan])

    def _gain(self, plan: Plan, over: Plan | None, confidence: float = 0.5) -> float:
        """The lower confidence bound on the paired gain; by default, its mean."""
        gains = [b.value - a.value for a, b in zip(self._scores[plan], self._scores[over], strict=True)]
        return fmean(gains) - float(stats.t.ppf(confidence, len(gains) - 1)) * stdev(gains) / math.sqrt(len(gains))

    def _decide(self, last: Sequence[Plan]) -> None:
        within = [plan for plan in last if not self._excess_missed(plan)]
        if len(within) > 1:
            self.leader = within[0] if self._gain(within[0], within[1], _BEATS_EVEN) > 0 else within[1]
        else:
            self.leader = min(last, key=self._rank)
