"""Whether to recommend a treatment, from seeds that played no part in finding it.

One treatment is tested, once, on a number of seeds that was fixed beforehand. So however a search chose it, and
whenever it stopped, a treatment that gains nothing is recommended at most 5% of the time: 2.5% for each of delay and S.
"""

from collections.abc import Mapping
from typing import NamedTuple

from laneweave.analysis.results.gain import WORTHWHILE_DELAY_S, WORTHWHILE_SPEED_KMH, Gain
from laneweave.analysis.results.statistics import Interval


class Verdict(NamedTuple):
    """A yes or a no, and why."""

    recommended: bool
    reason: str


def judge(gain: Gain, missed_limit: float, objective: str, own: Interval | None, others: Mapping[str, Gain]) -> Verdict:
    """`own` is the gain in a custom objective, and `others` the gains under any other fits of the drivers."""
    noun, saved, speed = gain.noun, gain.delay_saved_s(), gain.min_speed_gain_kmh
    nothing = f"{noun.capitalize()} gains nothing worth having here: the best plan's gain was too small to matter."
    if not gain.gives_advice:
        return Verdict(False, nothing)
    if any(each.clearly_past_limit(missed_limit) for each in (gain, *others.values())):
        return Verdict(False, "The best plan made more drivers miss their turn than the limit allows.")
    if harmed := [name for name, each in others.items() if each.harms()]:
        return Verdict(False, f"The best plan raises delay with these drivers: {', '.join(harmed)}.")
    tests = [(own, 0.0)] if objective == "custom" else [(saved, WORTHWHILE_DELAY_S)]
    # Smoother traffic is a gain, but not at the price of more delay.
    if objective in ("both", "speed") and saved and saved.mean > -WORTHWHILE_DELAY_S:
        tests.append((speed, WORTHWHILE_SPEED_KMH))
    large = [gained for gained, worthwhile in tests if gained and gained.mean > worthwhile]
    if any(gained.positive for gained in large):
        return Verdict(True, f"This plan is significantly better than no {noun}, on seeds that the search never saw.")
    if large:
        return Verdict(
            False, "No plan was significantly better than none, though a larger --budget may show one to be."
        )
    return Verdict(False, nothing)
