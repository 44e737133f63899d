"""The finals, with the verdict of their own that they had in release 0.1."""

from collections.abc import Sequence

from laneweave.advisory.treatments.plan import Plan
from laneweave.optimiser.finals import Finals

_CONFIDENCE = 0.95


class Selection(Finals):
    """Afterwards `plan` is None if nothing meets the limit or beats no advice by `worthwhile`; `reason` says which."""

    def __init__(
        self, found: Sequence[Plan], evens: Sequence[Plan], budget: int, allowance: float, worthwhile: float = 0.0
    ) -> None:
        super().__init__(found, evens, budget, allowance)
        self.plan: Plan | None = None
        self.reason, self._worthwhile = "", worthwhile

    def _decide(self, last: Sequence[Plan]) -> None:
        super()._decide(last)
        choice = self.leader
        if choice is None or self._excess_missed(choice):
            self.reason = "Every plan made more drivers miss their turn than the limit allows."
        elif self._gain(choice, None) <= self._worthwhile:
            self.reason = "Advice gains nothing worth having here: the best plan's gain was too small to matter."
        # These days picked the choice, so the chance of a false gain is shared among all that it was picked from.
        elif self._gain(choice, None, 1 - (1 - _CONFIDENCE) / (len(self._scores) - 1)) <= 0:
            self.reason = "No plan was significantly better than none, though a larger --budget may show one to be."
        else:
            self.plan = choice
            self.reason = (
                "No plan that the search found was clearly better than this even split."
                if choice not in self._found
                else "This plan did best among the finalists and the even splits."
            )
