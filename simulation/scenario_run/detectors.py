"""Detector speeds, taken from the vehicles that cross each loop's position.

An E1 loop divides a vehicle's length by its time on the loop, and charges a vehicle that changes lane over it
a whole extra step: a car at 25 m/s is recorded at 4 m/s. That would paint a speed dip wherever lane changes
cluster, which is the very thing to be measured. So we keep the loops' positions and one-minute means, and
read each crossing vehicle's true speed.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from laneweave.advisory.control.layout import LaneView, Layout, Piece, Sumo
from laneweave.network.edges import Works, edges_of
from laneweave.sumo_config.inputs.files import AGGREGATION_S
from laneweave.sumo_config.scenario import Scenario

Array = NDArray[np.float64]
_STANDING_M_S = 0.1


class Loops:
    """Loops across some lanes. Call `step(time_s)` after every simulation step, then read their speeds and flows."""

    def __init__(
        self, sumo: Sumo, scenario: Scenario, positions_m: Sequence[float], lanes: int, look: Callable[[int], LaneView]
    ) -> None:
        self._sumo, self._look, self._lanes = sumo, look, lanes
        self.positions_m = tuple(positions_m)
        self._run, self._step_s = scenario.run, scenario.drivers.step_s
        self._loops_m = np.array(positions_m)
        self._spacing_m = scenario.site.detector_spacing_m
        self._minutes = math.ceil(self._run.duration_s / AGGREGATION_S)
        shape = (lanes, self._minutes, len(self._loops_m))
        self._speed_sum, self._crossings = np.zeros(shape), np.zeros(shape)
        self._blocked = np.zeros(shape, dtype=bool)
        self.minutes_done = 0
        self._watched: list[list[str]] = [[] for _ in range(lanes)]
        self._from_m: list[list[float]] = [[] for _ in range(lanes)]
        self._speeds: list[list[float]] = [[] for _ in range(lanes)]

    def step(self, time_s: float, views: Sequence[LaneView] = ()) -> None:
        """Finish the moves that were begun a step ago, and note where the next ones begin.

        SUMO moves a vehicle at one speed through a step, and in the lane where it stood before it. `views`
        are the first lanes, if they have been looked at in this step already.
        """
        sumo = self._sumo
        for lane, watched in enumerate(self._watched):
            self._speeds[lane] += map(sumo.vehicle.getSpeed, watched)
            watched.clear()
        if time_s < self._run.warmup_s or self.minutes_done == self._minutes:
            return
        if time_s >= min(self._run.warmup_s + (self.minutes_done + 1) * AGGREGATION_S, self._run.end_s):
            self._close_minute()
            if self.minutes_done == self._minutes:
                return
        for lane, watched in enumerate(self._watched):
            on_lane, others = views[lane] if lane < len(views) else self._look(lane)
            watched += (*on_lane, *others)
            self._from_m[lane] += (*map(sumo.vehicle.getLanePosition, on_lane), *others.values())

    def minute_speeds_kmh(self) -> Array:
        """By lane, minute and detector. NaN where nobody passed; 0 where that is because a queue stood."""
        empty = np.where(self._blocked, 0.0, np.nan)
        return np.divide(3.6 * self._speed_sum, self._crossings, out=empty, where=self._crossings > 0)

    def flows_veh_h(self) -> Array:
        """By lane and detector."""
        flows: Array = self._crossings.sum(axis=1) * 3600 / self._run.duration_s
        return flows

    def _close_minute(self) -> None:
        minute = self.minutes_done
        self.minutes_done += 1
        for lane in range(self._lanes):
            from_m, speeds = np.array(self._from_m[lane]), np.array(self._speeds[lane])
            self._from_m[lane].clear()
            self._speeds[lane].clear()
            on_road = speeds >= 0  # a teleporting vehicle reports a large negative speed
            from_m, speeds = from_m[on_road], speeds[on_road]
            # A move crosses the loops from `first` up to, but not including, `last`.
            first, last = np.searchsorted(self._loops_m, (from_m, from_m + speeds * self._step_s), side="right")
            moves = np.repeat(np.arange(len(first)), last - first)
            loops = np.arange(len(moves)) + (last - np.cumsum(last - first))[moves]
            self._crossings[lane, minute] = np.bincount(loops, minlength=len(self._loops_m))
            self._speed_sum[lane, minute] = np.bincount(loops, speeds[moves], minlength=len(self._loops_m))
            standing_m = from_m[speeds < _STANDING_M_S]
            beside = np.abs(standing_m[:, None] - self._loops_m) <= self._spacing_m
            self._blocked[lane, minute] |= beside.any(axis=0)


class Detectors(Loops):
    """The loops between the gores, in the first `lanes` rows."""

    def __init__(self, sumo: Sumo, layout: Layout, scenario: Scenario, lanes: int) -> None:
        super().__init__(sumo, scenario, scenario.site.detector_positions_m, lanes, partial(layout.look, sumo))
        self._weaving_rows = layout.graph.weaving_rows

    def min_speed_bound_kmh(self, top_speed_kmh: float) -> float | None:
        """The highest S still possible: that of everyone passing at `top_speed_kmh` from now on."""
        speeds = self.minute_speeds_kmh()
        speeds[:, self.minutes_done :] = top_speed_kmh
        return min_speed_kmh(speeds, self._run.min_speed, self._weaving_rows)


def approach_loops(sumo: Sumo, scenario: Scenario, works: Works, road: str) -> Loops:
    """Loops along the approach `F` or `R`, at the weave's spacing. Lanes count from the ramps' side."""
    site, on_lane, position_of = scenario.site, sumo.lane.getLastStepVehicleIDs, sumo.vehicle.getLanePosition
    edges = [edge for edge in edges_of(site, works) if edge.road == road and edge.from_m < 0]
    lanes = [[Piece(f"{e.name}_{e.index(lane)}", e.from_m) for e in edges] for lane in range(edges[0].lanes)]
    count = math.floor(-edges[0].to_m / site.detector_spacing_m + 1e-9)
    positions_m = [round((index + 0.5) * site.detector_spacing_m, 2) for index in range(-count, 0)]

    def look(lane: int) -> LaneView:
        return (), {v: start_m + position_of(v) for name, start_m in lanes[lane] for v in on_lane(name)}

    return Loops(sumo, scenario, positions_m, len(lanes), look)


def mean_present(values: Array, axis: int) -> Array:
    """The mean over the values that are not NaN; NaN where there are none."""
    count = np.sum(~np.isnan(values), axis=axis)
    mean: Array = np.divide(np.nansum(values, axis=axis), count, out=np.full(count.shape, np.nan), where=count > 0)
    return mean


def min_speed_kmh(minute_speeds_kmh: Array, measure: str, rows: int = 2) -> float | None:
    """S of equation 5: the lowest detector mean, or minute, of the rows in which drivers weave."""
    speeds = minute_speeds_kmh[:rows] if measure == "minute" else mean_present(minute_speeds_kmh[:rows], axis=1)
    return None if np.isnan(speeds).all() else float(np.nanmin(speeds))
