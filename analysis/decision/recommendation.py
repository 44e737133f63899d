"""Whether to recommend the plan that a search found, from seeds that played no part in finding it.

One plan is tested, once, on a number of seeds that was fixed beforehand. So however a search chose it, and whenever
it stopped, a plan that gains nothing is recommended at most 5% of the time: 2.5% for each of delay and S.
"""

from collections.abc import Mapping
from typing import NamedTuple

from laneweave.analysis.results.caveats import drivers_label
from laneweave.analysis.results.gain import Gain
from laneweave.analysis.results.statistics import Interval
from laneweave.analysis.results.verdict import WORTHWHILE_DELAY_S, WORTHWHILE_SPEED_KMH, is_gain

_UNSEEN = "on seeds that the search never saw"


class Verdict(NamedTuple):
    """A yes or a no, and why."""

    recommended: bool
    reason: str


def judge(gain: Gain, missed_limit: float, objective: str, own: Interval | None, others: Mapping[str, Gain]) -> Verdict:
    """`own` is the gain in a custom objective, and `others` the gains under any other fits of the drivers."""
    noun, saved, speed = gain.noun, gain.delay_saved_s(), gain.min_speed_gain_kmh
    nothing = f"{noun.capitalize()} gains nothing worth having here: the best plan's gain was too small to matter."
    if not gain.gives_advice or saved is None:
        return Verdict(False, nothing)
    others = {drivers_label(gain.base.scenario, name): each for name, each in others.items()}
    for where, each in {"": gain, **{f" with {name}": each for name, each in others.items()}}.items():
        if faults := each.faults(missed_limit):
            return Verdict(False, f"The best plan is ruled out, as{where} it {', and '.join(faults)}.")
    if harmed := [name for name, each in others.items() if each.harms()]:
        return Verdict(False, f"The best plan raises delay with {', '.join(harmed)}.")
    delay = (
        f"{'saves' if saved.mean >= 0 else 'adds'} {saved.scaled(1 if saved.mean >= 0 else -1).text(2, ' s')} of delay"
    )
    if objective == "custom":
        if is_gain(own, 0):
            return Verdict(True, f"This plan is significantly better by your objective, {_UNSEEN}. It {delay}.")
        hopes = [(own, 0.0)]
    elif gain.helps:
        return Verdict(True, f"This plan is significantly better than no {noun}, {_UNSEEN}.")
    elif objective != "delay" and gain.smooths:
        # Smoother traffic is a gain, but not at the price of more delay.
        if saved.mean < 0:
            return Verdict(False, f"The best plan raises the lowest speed, but it {delay} a vehicle.")
        return Verdict(True, f"This plan raises the lowest speed, {_UNSEEN}, but is no clear gain in time: it {delay}.")
    else:
        hopes = [(saved, WORTHWHILE_DELAY_S)]
        hopes += [(speed, WORTHWHILE_SPEED_KMH)] * (objective != "delay" and saved.mean >= 0)
    if any(gained and gained.mean > worthwhile for gained, worthwhile in hopes):
        return Verdict(
            False, "No plan was significantly better than none, though a larger --budget may show one to be."
        )
    return Verdict(False, nothing)
