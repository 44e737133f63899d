"""What one case gains over another on the same seeds. Every study states its gains through this."""

from dataclasses import dataclass

from laneweave.analysis.case import Case
from laneweave.analysis.statistics import Interval, difference, mean, percentage, subtract

MISSED_LIMIT = 0.001
"""The share of weaving vehicles that may miss their turn, beyond those that do so without advice."""
WORTHWHILE_DELAY_S = 0.25
WORTHWHILE_SPEED_KMH = 2.0


@dataclass(frozen=True)
class Gain:
    """Paired differences, signed so that more is better for `advised`."""

    base: Case
    advised: Case

    def delay_saved_s(self, movement: str = "all") -> Interval | None:
        """Seconds saved a vehicle."""
        return difference(self.base.delay_s(movement), self.advised.delay_s(movement))

    def delay_saved_percent(self, movement: str = "all") -> Interval | None:
        """The saving as a share of the base case's delay."""
        base = self.base.delay_s(movement)
        return percentage(subtract(base, self.advised.delay_s(movement)), base)

    @property
    def min_speed_gain_kmh(self) -> Interval | None:
        """The rise in S."""
        return difference(self.advised.min_speed_kmh, self.base.min_speed_kmh)

    @property
    def extra_missed(self) -> float:
        """Missed turns a replication, beyond the base case's."""
        return mean(subtract(self.advised.missed_turns, self.base.missed_turns)) or 0.0

    def within_limit(self, missed_limit: float = MISSED_LIMIT) -> bool:
        """Whether the extra missed turns are within the limit."""
        return self.extra_missed <= missed_limit * self.base.scenario.weavers + 1e-9

    @property
    def gives_advice(self) -> bool:
        """Whether the plan holds anybody back. One with everyone in section 1 does not."""
        plan = self.advised.plan
        return plan is not None and any(plan.RF[1:] + plan.FR[1:])

    def answer(self) -> str:
        """The finding in a sentence, with its uncertainty."""
        if not self.gives_advice:
            return "This plan holds nobody back, so it equals no advice and gains nothing."
        saved, speed, count = self.delay_saved_s(), self.min_speed_gain_kmh, len(self.base.runs)
        if saved is None:
            return "No vehicle was measured, so nothing can be said; raise the demand or the duration."
        change = f"from {mean(self.base.delay_s()):z.1f} to {mean(self.advised.delay_s()):z.1f} s a vehicle"
        if saved.low is None:
            return f"Mean delay went {change} on one seed, which is too few to say whether that is chance."
        basis = f"95% intervals over {count} paired seeds"
        faster = f", and the lowest speed changes by {speed.text(1, ' km/h')}" if speed else ""
        if saved.negative and saved.mean <= -WORTHWHILE_DELAY_S:
            size = saved.text(1, " s")
            return f"The advice makes things worse: mean delay rises {change}, a saving of {size}{faster}; {basis}."
        if saved.positive and saved.mean >= WORTHWHILE_DELAY_S:
            percent = self.delay_saved_percent()
            size = percent.text(0, "%") if percent else saved.text(1, " s")
            return f"The advice cuts mean delay by {size}, {change}{faster}; {basis}."
        if speed and speed.positive and speed.mean >= WORTHWHILE_SPEED_KMH:
            verdict = "The advice smooths speeds but saves no clear time"
        elif saved.high is not None and saved.high < 2 * WORTHWHILE_DELAY_S:
            verdict = "Advice gains nothing worth having here"
        else:
            verdict = "No gain from the advice can be told from chance"
        return f"{verdict}: the delay saved is {saved.text(2, ' s')} a vehicle{faster}; {basis}."

    def warnings(self, missed_limit: float = MISSED_LIMIT, shortfall: bool = True) -> list[str]:
        """Both cases' warnings, and one for a breach of the limit on missed turns."""
        found = [f"Without advice: {warning}" for warning in self.base.warnings(shortfall)]
        if self.advised.plan is not None:
            found += [f"With advice: {warning}" for warning in self.advised.warnings(shortfall)]
        if not self.within_limit(missed_limit):
            found.append(
                f"The advice makes {self.extra_missed:.2f} more drivers miss their turn in a replication, past the "
                f"limit of {missed_limit * self.base.scenario.weavers:.2f}. Their detour is not counted as delay."
            )
        return found
