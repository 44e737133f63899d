"""What a plan gains in a user's own model, and what limits the finding."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from laneweave.advisory import traits
from laneweave.advisory.treatment import Treatment
from laneweave.analysis.results import verdict
from laneweave.analysis.results.statistics import Interval, difference, mean, percentage, subtract
from laneweave.simulation.model_run.model_job import GROUPS, OTHER, PLACES, ModelRun, Tally
from laneweave.sumo_config.scenario import MOVEMENTS, WEAVING

MEMBERS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in MOVEMENTS},
    "weave": MOVEMENTS,
    OTHER: (OTHER,),
    "all": GROUPS,
}
"""The traffic that results are given for."""
COUNTS = ("missed_turns", "teleports", "collisions", "arrived", "removed", "running", "waiting", "discarded")
# Any busy entry has a vehicle or two waiting for a gap, and any run that has an end cuts some trips off.
_KEPT_OUT, _MOSTLY_WAITING, _UNFINISHED = 0.02, 0.25, 0.5


@dataclass(frozen=True)
class ModelCase:
    """The runs of one case. Each measure is a list, by seed."""

    runs: tuple[ModelRun, ...]
    spans_s: tuple[float, ...]
    """What counts are divided by to give flows. With no end the cases differ in length, so it is the base case's."""

    def _tallies(self, traffic: str) -> list[list[Tally]]:
        return [[run.groups[group] for group in MEMBERS[traffic]] for run in self.runs]

    def vehicles(self, traffic: str = "all") -> list[int]:
        """Those due to depart in the period."""
        return [sum(tally.due for tally in own) for own in self._tallies(traffic)]

    def lost_h(self, traffic: str = "all", places: Sequence[str] = PLACES) -> list[float]:
        """The vehicle-hours lost in the period."""
        return [sum(tally.lost_s[place] for tally in own for place in places) / 3600 for own in self._tallies(traffic)]

    def lost_s(self, traffic: str = "all") -> list[float | None]:
        """The same, for each vehicle that was due."""
        pairs = zip(self.lost_h(traffic), self.vehicles(traffic), strict=True)
        return [3600 * lost_h / count if count else None for lost_h, count in pairs]

    def demand_veh_h(self, traffic: str) -> list[float | None]:
        """The vehicles that were due, as a flow."""
        return self._hourly(self.vehicles(traffic))

    def flow_veh_h(self, traffic: str) -> list[float | None]:
        """The flow into the weave."""
        return self._hourly([sum(tally.served for tally in own) for own in self._tallies(traffic)])

    def count(self, name: str) -> list[int]:
        """One of `COUNTS`."""
        return [getattr(run, name) for run in self.runs]

    def _hourly(self, counts: Sequence[int]) -> list[float | None]:
        return [
            3600 * count / span_s if span_s > 0 else None for count, span_s in zip(counts, self.spans_s, strict=True)
        ]


@dataclass(frozen=True)
class ModelGain:
    """Paired differences."""

    base: ModelCase
    advised: ModelCase
    plan: Treatment | None = field(default=None, compare=False)

    def saved_s(self, traffic: str = "all") -> Interval | None:
        """Seconds saved a vehicle."""
        return difference(self.base.lost_s(traffic), self.advised.lost_s(traffic))

    def saved_h(self, traffic: str = "all", places: Sequence[str] = PLACES) -> Interval | None:
        """Vehicle-hours saved in the period."""
        return difference(self.base.lost_h(traffic, places), self.advised.lost_h(traffic, places))

    def saved_percent(self, traffic: str = "all") -> Interval | None:
        """The saving as a share of the base case's time lost."""
        base = self.base.lost_h(traffic)
        return percentage(subtract(base, self.advised.lost_h(traffic)), base)

    def rise(self, name: str) -> Interval | None:
        """How many more of one of `COUNTS` the plan has."""
        return difference(self.advised.count(name), self.base.count(name))

    @property
    def repeats(self) -> bool:
        """Whether every seed gave the same base case, so that the model has no chance in it."""
        return len(self.base.runs) > 1 and len(set(self.base.lost_h())) == 1

    @property
    def helps(self) -> bool:
        """Whether the gain is real. It is judged on the whole network, where a queue that only moves saves nothing."""
        return verdict.is_gain(self.saved_h(), self._worthwhile_h)

    def faults(self, missed_limit: float = verdict.MISSED_LIMIT) -> list[str]:
        """What rules the plan out, whatever it saves, each as a phrase to follow "it"."""

        def events(*names: str) -> verdict.Events:
            cases = (self.base, self.advised)
            return verdict.Events(*([sum(getattr(run, name) for name in names) for run in case.runs] for case in cases))

        return verdict.faults(
            missed=events("missed_turns"),
            collisions=events("collisions"),
            # Each of these takes a vehicle out of a queue, and so out of the time lost.
            teleports=events("teleports", "removed", "discarded"),
            allowed_missed=missed_limit * sum(fmean(self.base.vehicles(name)) for name in WEAVING),
            own=traits.faults(self.plan, [run.readings for run in self.advised.runs]),
        )

    @property
    def _worthwhile_h(self) -> float:
        """By the weave's own vehicles, or a large network would make any gain look too small to matter."""
        return verdict.WORTHWHILE_DELAY_S * fmean(self.base.vehicles("weave")) / 3600

    def answer(self) -> str:
        """The finding in a sentence, and any fault in another."""
        return self._finding() + verdict.ruled_out(self.faults())

    def _finding(self) -> str:
        base, advised = self.base, self.advised
        if not any(flow for case in (base, advised) for flow in case.flow_veh_h("weave")):
            return (
                "No traffic passed the weave in this period, so nothing can be said; choose another, or another weave."
            )
        saved, digits = self.saved_s(), 1
        if saved:
            change = f"from {mean(base.lost_s()):.1f} to {mean(advised.lost_s()):.1f} s a vehicle"
        else:
            saved, digits = self.saved_h(), 2
            change = f"from {fmean(base.lost_h()):.{digits}f} to {fmean(advised.lost_h()):.{digits}f} vehicle-hours"
        if base.lost_h() == advised.lost_h():
            return f"The plan changes nothing: time lost in the whole network goes {change}."
        if saved is None or saved.low is None:
            return f"Time lost in the whole network went {change} on one seed, too few to say whether that is chance."
        if verdict.is_harm(self.saved_h(), self._worthwhile_h):
            return f"The plan makes things worse: time lost in the whole network rises {change}."
        if self.helps:
            if self.faults():
                return f"Time lost in the whole network falls {change}, but that may be no gain."
            percent = self.saved_percent()
            share = f" by {percent.mean:.{int(percent.mean < 10)}f}%," if percent else ""
            return f"The plan cuts time lost in the whole network{share} {change}."
        if saved.positive or saved.negative:
            return f"The plan gains nothing worth having: time lost in the whole network goes {change}."
        if verdict.is_gain(self.saved_h("weave", ("weave",)), self._worthwhile_h):
            return (
                f"The plan saves time between the gores, but no clear time in the whole network, which goes {change}."
            )
        return f"No gain from the plan can be told from chance: time lost in the whole network goes {change}."

    def warnings(self) -> list[str]:
        """What the reader must know before using the figures."""
        base, advised, found = self.base, self.advised, []

        def both(name: str) -> str:
            return f"{fmean(base.count(name)):,.1f} without the plan and {fmean(advised.count(name)):,.1f} with it"

        def most(name: str) -> float:
            return max(fmean(case.count(name)) for case in (base, advised))

        present = sum(fmean(base.count(name)) for name in COUNTS[3:])
        lost_h, waited_h = fmean(base.lost_h()), fmean(base.lost_h("all", ("waiting",)))
        queued = waited_h > _MOSTLY_WAITING * lost_h and 3600 * waited_h > 10 * present
        if most("waiting") > max(_KEPT_OUT * present, 5) or queued:
            found.append(
                f"Not all demand could enter when it was due. Vehicles still waiting at the end: {both('waiting')}. "
                f"The wait to enter is counted, and is {waited_h / (lost_h or 1):.0%} of the time lost without the "
                "plan. It grows with the period, so judge by the flows served too."
            )
        if most("discarded"):
            found.append(
                f"The model's max-depart-delay discards demand that could not enter: {both('discarded')}. Only "
                "their wait until then is counted, so the time lost is too low."
            )
        if most("running") > _UNFINISHED * max(1, present - most("waiting")):
            found.append(
                f"Most of the vehicles that entered were still on the road at the end: {both('running')}. Their "
                "loss so far is counted, but a longer period would say more."
            )
        for name, label in (("teleports", "Teleports"), ("removed", "Vehicles removed on the way")):
            if most(name):
                found.append(f"{label}, which skip time that they would have lost: {both(name)}.")
        if most("collisions"):
            found.append(f"Collisions: {both('collisions')}.")
        if (rise := self.rise("missed_turns")) and rise.positive:
            found.append(f"More drivers reach the end of the weave in the wrong lane: {both('missed_turns')}.")
        if self.repeats:
            found.append(
                "Every seed gave the same traffic without the plan, so the intervals leave out chance in the traffic. "
                "The model has nothing random, or loads a state that holds its random numbers."
            )
        # The controller names a vehicle in its warnings, so one run's are enough.
        return [*found, *max((*advised.runs, *base.runs), key=lambda run: len(run.warnings)).warnings]
