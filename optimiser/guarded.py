"""The opening and the bookkeeping of the searches over free shares alone: CMA-ES, random, and two swarms."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.ledger import Ledger
from laneweave.optimiser.search import Asking, Search, Step

_OPENING_SHARE = 0.1
_MOST_EVEN_SPLITS = 8
_AVERAGED = (5, 15)


def even_splits(sections: int, most: int = _MOST_EVEN_SPLITS) -> list[Plan]:
    """Even splits over the first 2, 3, ... sections; a spread of them where there are more than `most`."""
    counts = np.linspace(2, sections, most) if most > 1 else [(2 + sections) / 2]
    return [Plan.even(first, sections) for first in sorted({round(count) for count in counts})]


class GuardedSearch(Search):
    """A search under noise and a limit on missed turns. It opens by racing the even splits.

    Subclasses differ only in how they explore, so comparing them compares just that.
    """

    def __init__(
        self,
        sections: int,
        seed: int,
        budget: int,
        allowance: float,
        *,
        movements: Sequence[str] = ("RF", "FR"),
        stop_early: bool = True,
    ) -> None:
        """`budget` is in replications. `movements` are those that have traffic to advise."""
        super().__init__()
        self.sections, self.budget, self.movements = sections, budget, tuple(movements)
        self.generator = np.random.default_rng(seed)
        self.ledger = Ledger(allowance, stop_early)
        self._evens = even_splits(sections, max(1, min(_MOST_EVEN_SPLITS, budget // 4)))

    @property
    def remaining(self) -> int:
        """The replications still to spend."""
        return self.budget - self.ledger.spent

    def plan_with(self, shares: Sequence[Iterable[float]]) -> Plan:
        """The plan with shares for each of `movements`. Any other movement is left to start at once."""
        given = dict(zip(self.movements, shares, strict=True))
        return Plan(*(given.get(name, Plan.even(1, self.sections).RF) for name in ("RF", "FR")))

    def best_evens(self) -> list[Plan]:
        """The even splits, best first."""
        return self.ledger.ranked(self._evens)

    def rules_of_thumb(self) -> list[Plan]:
        """The two even splits that a found plan has to beat.

        They are judged by their own results. Pooled estimates blur them with the plans that the search dwelt on,
        and could leave the best of them out.
        """
        return sorted(self._evens, key=self.ledger.own_key)[:2]

    def finalists(self) -> list[Plan]:
        """The plans worth measuring again, best first: the leaders, and averages of them."""
        leaders = self.ledger.ranked(self.ledger.plans or self._evens)
        # Averaging cancels the part of each leader's shares that is only luck.
        averages = [Plan(*np.mean([[p.RF, p.FR] for p in leaders[:count]], axis=0)) for count in _AVERAGED]
        return self.ledger.ranked(leaders[:2] + (averages if len(leaders) > 1 else []))

    def record_best(self) -> Plan:
        """Add the best plan so far to the history, and return it."""
        best = self.ledger.ranked(self.ledger.plans or self._evens)[0]
        (estimate,) = self.ledger.estimates([best])
        self.history.append(Step(self.replications, best, estimate.value, estimate.missed))
        return best

    def _run(self) -> Asking[None]:
        days = max(1, min(4, int(self.budget * _OPENING_SHARE) // (len(self._evens) + 3)))
        yield from self.ledger.measure_base(days)
        yield from self.ledger.measure(self._evens, days)
        if days > 1:
            yield from self.ledger.measure(self.best_evens()[:3], days)
        self.record_best()
        yield from self._explore()

    @abstractmethod
    def _explore(self) -> Asking[None]:
        """Spend what remains of the budget."""
