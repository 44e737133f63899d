"""The co-evolving PSO, made sound under noise."""

import itertools
from collections.abc import Sequence

import numpy as np

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.guarded import GuardedSearch
from laneweave.optimiser.search import Asking
from laneweave.optimiser.swarm import Array, Swarm, random_shares

PARTICLES = 8
_DAYS = 2
_CONTENDERS = 2
_EVEN_STARTS = 2
# Even shares between these fractions of the length. Even splits all start at the gore for both movements,
# whereas a movement may do better to go first, or to wait for the gaps that the other leaves.
_WINDOW_STARTS = ((0, 0.15), (0, 0.4), (0.15, 0.6), (0.25, 0.75), (0.4, 0.75))


class RobustSearch(GuardedSearch):
    """Two swarms take turns against the best plan so far, as in the paper.

    In each turn every particle runs on the same fresh days, and the contenders run on more, together with
    the best plan. Personal and global bests are judged anew each turn from all that has been measured, so
    one lucky day cannot hold a swarm.
    """

    def _explore(self) -> Asking[None]:
        ledger = self.ledger
        swarms = {movement: Swarm(self._start(), self.generator) for movement in self.movements}
        best = self.best_evens()[0]
        for movement in itertools.cycle(self.movements):
            swarm = swarms[movement]
            plans = _beside(best, movement, swarm.positions)
            distinct = list(dict.fromkeys(plans))
            days = min(_DAYS, self.remaining // len(distinct))
            if not days:
                return
            yield from ledger.measure(distinct, days)
            again = list(dict.fromkeys([*ledger.ranked(plans)[:_CONTENDERS], best]))
            if self.remaining >= len(again) * _DAYS:
                yield from ledger.measure(again, _DAYS)
            kept = ledger.keys(_beside(best, movement, swarm.personal_bests))
            improved = [new < old for new, old in zip(ledger.keys(plans), kept, strict=True)]
            swarm.personal_bests[improved] = swarm.positions[improved]
            best = self.record_best()
            swarm.move(np.array(best.shares(movement)))

    def _start(self) -> Array:
        starts = [np.array(plan.RF) for plan in self.best_evens()[:_EVEN_STARTS]]
        limits = np.linspace(0, 1, self.sections + 1)
        starts += [np.diff(np.clip(limits, first, last)) / (last - first) for first, last in _WINDOW_STARTS]
        return np.vstack([*starts, random_shares(self.generator, PARTICLES - len(starts), self.sections)])


def _beside(best: Plan, movement: str, positions: Array) -> Sequence[Plan]:
    """Whole plans: each position, with the other movement's shares taken from `best`."""
    return [Plan(shares, best.FR) if movement == "RF" else Plan(best.RF, shares) for shares in positions]
