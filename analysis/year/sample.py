"""Which periods of a year to simulate: a few short runs at each quiet level of demand, and a few jams, each whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from laneweave.analysis.year.capacity import Capacity
from laneweave.analysis.year.point_queue import Index, Spells, find_jams, one_spell
from laneweave.counting.ruler import Array
from laneweave.counting.year import Days
from laneweave.sumo_config.scenario import MOVEMENTS, Scenario
from laneweave.sumo_config.scenario.other_period import filling_s, with_period

LEVELS = (0.35, 0.55, 0.72, 0.87, 1.0)
"""The top of each quiet level, as a share of the highest quiet load."""
USUAL_QUIET_LOAD = 0.9
_QUIET_S = 600.0
_QUIET_RUNS = 28
_MOST_JAMS, _FEWEST_JAMS, _FEWEST_HURRIED = 16, 6, 4
_SHORTEST_INTERVAL_S, _SHORTEST_JAM_S = 120.0, 900.0
# Time on two cores goes with the vehicle-seconds that SUMO moves. A step, and a vehicle's coming and going, cost
# as much as some more; a vehicle that waits to enter costs little.
_BARE_RUN_VEH_S, _STEP_VEH_S, _VEHICLE_S, _WAITING, _QUEUED_M = 250_000, 30, 25, 0.05, 15


class Draw(NamedTuple):
    """A period to simulate."""

    scenario: Scenario
    spell: Spells
    """The same, as the point queue takes it."""
    weight: float
    """How many such periods of the year it stands for."""
    hurried: float = 1.0
    """How many times faster than the real one its clock runs."""

    @property
    def peak_load(self) -> float:
        """Its highest demand, over capacity."""
        return float(self.spell.load.max())


@dataclass(frozen=True, eq=False)
class Periods:
    """A year's days, divided into jams and quiet slots."""

    scenario: Scenario
    days: Days
    capacity: Capacity

    @cached_property
    def load(self) -> Array:
        """Demand over capacity, by date and slot."""
        return self.capacity.load(np.nan_to_num(self.days.flows_veh_h), self.days.heavy_share)

    @cached_property
    def _found(self) -> tuple[Spells, Array]:
        return find_jams(self.days, self.load, self.capacity.quiet_load)

    @property
    def jams(self) -> Spells:
        """The periods near and over capacity, in the days' slots taken in a row."""
        return self._found[0]

    @property
    def left_queue_s(self) -> Array:
        """The wait that is left when each of those ends."""
        return self._found[1]

    @cached_property
    def jam_weights(self) -> Array:
        """How many times a year each stands for."""
        return self.jams.sums(self.days.weights.ravel()) / (self.jams.ends - self.jams.firsts)

    @cached_property
    def level(self) -> Index:
        """Each slot's level of demand; one past the last in a jam."""
        level = self.quiet_level(self.load).ravel()
        for first, end in zip(self.jams.firsts.tolist(), self.jams.ends.tolist(), strict=True):
            level[first:end] = len(LEVELS)
        return level.reshape(self.load.shape)

    def quiet_level(self, load: Array) -> Index:
        """The quiet level that is nearest to each load."""
        return np.searchsorted(self.capacity.quiet_load * np.array(LEVELS[:-1]), load)

    def at_stake_veh_h(self, spells: Spells) -> Array:
        """What 8% of capacity is worth in each spell. Both a treatment's effect and a seed's luck go with that."""
        weakest = self.capacity.quiet_load / USUAL_QUIET_LOAD
        queued = spells.queued_veh_h(np.array([0.96, 1.04, 0.96 * weakest, 1.04 * weakest]))
        return np.asarray(queued @ np.array([0.5, -0.5, 0.5, -0.5]))


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws of each quiet level, and of the jams."""

    periods: Periods
    quiet: Sequence[Sequence[Draw]]
    jams: Sequence[Draw]

    @property
    def by_level(self) -> list[Sequence[Draw]]:
        """The jams come last."""
        return [*self.quiet, self.jams]

    @property
    def draws(self) -> list[Draw]:
        """All of them, the quietest first."""
        return [draw for own in self.by_level for draw in own]


def draw_sample(periods: Periods, generator: np.random.Generator, bare_runs: float, effort: float = 1.0) -> Sample:
    """A sample that costs one case no more than about `bare_runs`, times `effort`, however many the days are."""
    vehicles = np.bincount(periods.level.ravel(), periods.days.vehicles.ravel(), len(LEVELS) + 1)[:-1]
    # The busier levels vary more. Where nothing jams they are the whole year, and get more runs.
    shares = vehicles * np.array(LEVELS) / max(vehicles @ np.array(LEVELS), 1e-9)
    runs = effort * min(_QUIET_RUNS, bare_runs / 2) * (1 if len(periods.jam_weights) else 2)
    quiet = [
        _quiet(periods, level, max(2 + (runs >= 20), round(runs * share)), generator) if share else []
        for level, share in enumerate(shares)
    ]
    spent = sum(cost_in_bare_runs(periods.scenario, draw.spell)[0] for own in quiet for draw in own)
    allowed = max(bare_runs - spent / effort, bare_runs / 2)
    return Sample(periods, quiet, _jams(periods, generator, allowed, effort) if len(periods.jam_weights) else [])


def cost_in_bare_runs(scenario: Scenario, spells: Spells) -> Array:
    """What one run of each spell is expected to cost."""
    site, lengths = scenario.site, spells.ends - spells.firsts
    duration_s, queued_s = lengths * spells.slot_s, 3600 * spells.queued_veh_h(np.ones(1))[:, 0]
    # A queue that is left at the end is followed until its last vehicle is through.
    run_s = duration_s * np.maximum(1, spells.sums(spells.load) / lengths) + filling_s(scenario)
    vehicles = spells.sums(spells.flow_veh_h) / lengths * (duration_s + filling_s(scenario)) / 3600
    room = site.mainline_lanes * (site.mainline_approach_m + site.length_m) / _QUEUED_M
    moving_s = vehicles * (site.free_flow_s("FF") + _VEHICLE_S) + np.minimum(queued_s, room * run_s)
    return np.asarray(
        (moving_s + _WAITING * queued_s + _STEP_VEH_S * run_s) / _BARE_RUN_VEH_S / scenario.drivers.step_s
    )


def _stratified(chances: Array, order: Array, count: int, generator: np.random.Generator) -> Index:
    """One draw from each of `count` strata of equal chance. A large item may be drawn more than once."""
    ranked = np.argsort(order, kind="stable")
    running = np.cumsum(chances[ranked])
    places = running[-1] * (np.arange(count) + generator.random(count)) / count
    return np.asarray(ranked[np.searchsorted(running, places)])


def _quiet(periods: Periods, level: int, count: int, generator: np.random.Generator) -> list[Draw]:
    """Steady runs at the flows of slots that are drawn in proportion to their vehicles."""
    days = periods.days
    own = (periods.level == level) & (days.vehicles > 0)
    flows, heavy, load, vehicles = days.flows_veh_h[own], days.heavy_share[own], periods.load[own], days.vehicles[own]
    draws = []
    for slot in _stratified(vehicles, load, count, generator).tolist():
        scenario = with_period(periods.scenario, flows[slot : slot + 1], _QUIET_S, heavy[slot])
        weight = vehicles.sum() / count / (flows[slot].sum() * _QUIET_S / 3600)
        draws.append(Draw(scenario, one_spell(load[[slot]], flows[[slot]].sum(axis=1), _QUIET_S), weight))
    return draws


def _jams(periods: Periods, generator: np.random.Generator, bare_runs: float, effort: float) -> list[Draw]:
    """Jams drawn by what is at stake in them, leaning to the cheaper. Less effort means fewer, not hastier, runs."""
    stakes, costs = periods.at_stake_veh_h(periods.jams), cost_in_bare_runs(periods.scenario, periods.jams)
    chances = periods.jam_weights * stakes / np.sqrt(costs)
    chances /= chances.sum()
    affordable = bare_runs / float(chances @ costs)
    usual = min(max(affordable, _FEWEST_JAMS), _MOST_JAMS)
    # More effort goes first to running the jams at their real length.
    count = max(_FEWEST_HURRIED, int(min(effort * usual, max(_FEWEST_JAMS, effort * affordable))))
    drawn = _stratified(chances, stakes, count, generator)
    most = _most_each(costs[drawn], bare_runs * max(effort, count / usual))
    draws = []
    for jam in drawn.tolist():
        draw = _jam(periods, jam, 1.0)
        while cost_in_bare_runs(periods.scenario, draw.spell)[0] > most:
            if draw.scenario.run.duration_s <= _SHORTEST_JAM_S:
                break
            draw = _jam(periods, jam, 1.1 * draw.hurried)
        weight = periods.jam_weights[jam] / (count * chances[jam]) * stakes[jam] / periods.at_stake_veh_h(draw.spell)[0]
        draws.append(draw._replace(weight=float(weight)))
    return draws


def _most_each(costs: Array, allowed: float) -> float:
    """The limit on each cost that keeps their sum to what is allowed. A little more is better than to hurry one."""
    if costs.sum() <= 1.1 * allowed:
        return math.inf
    limits = np.append(0, np.sort(costs))
    return float(np.interp(allowed, np.minimum(costs, limits[:, None]).sum(axis=1), limits))


def _jam(periods: Periods, jam: int, hurried: float) -> Draw:
    """A jam whole. One that is too long to afford keeps its flows, from start to end, on a faster clock."""
    days, own = periods.days, slice(periods.jams.firsts[jam], periods.jams.ends[jam])
    flows = days.flows_veh_h.reshape(-1, len(MOVEMENTS))[own]
    heavy = float(np.average(days.heavy_share.ravel()[own], weights=flows.sum(axis=1)))
    series, duration_s = np.column_stack([flows, periods.load.ravel()[own]]), len(flows) * days.slot_s / hurried
    if (count := max(1, int(duration_s // _SHORTEST_INTERVAL_S))) < len(series):
        running = np.vstack([np.zeros(series.shape[1]), np.cumsum(series, axis=0)])
        edges = np.linspace(0, len(series), count + 1)
        series = np.diff([np.interp(edges, np.arange(len(running)), column) for column in running.T]).T / edges[1]
    slot_s = float(round(duration_s / len(series)))
    scenario = with_period(periods.scenario, series[:, :-1], slot_s, heavy)
    return Draw(scenario, one_spell(series[:, -1], series[:, :-1].sum(axis=1), slot_s), 1.0, hurried)
