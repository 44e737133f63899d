"""The demand of a weave that was found: counted from a model's traffic, or assumed for want of any."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from laneweave.errors import InputError
from laneweave.network.finding.roads import Roads
from laneweave.network.finding.weaves import Weave
from laneweave.network.lanes import LaneGraph
from laneweave.sumo_config.scenario.flows import MOVEMENTS
from laneweave.sumo_config.user_model.model_traffic import Traffic

PEAK_S = 900
INTERVAL_S = 300
IMPOSSIBLE_VEH_H_LANE, FULL_VEH_H_LANE = 3600, 1800
_STEP_S = 60
_MAX_DAYS = 31

Flows = tuple[float, ...]
"""FF, FR, RF and RR in veh/h."""


@dataclass(frozen=True)
class Count:
    """The vehicles that a model sends through a weave, timed at its merge gore as if nothing held them up."""

    begin_s: float
    end_s: float
    """These two span the model's departures."""
    passages: NDArray[np.float64]
    """A row for each group of vehicles: first time, last time, how many, the movement's index, and 1 if heavy."""
    partial: float
    """The vehicles that start or end between the gores, and so make no movement."""

    def vehicles(self, start_s: float, end_s: float) -> NDArray[np.float64]:
        """How many of each group pass in a period."""
        first, last, number = self.passages.T[:3]
        overlap = np.clip(np.minimum(last, end_s) - np.maximum(first, start_s), 0, None)
        spread = last > first
        share = np.where(spread, overlap / np.where(spread, last - first, 1), (start_s <= first) & (first < end_s))
        return np.asarray(number * share)

    def flows_veh_h(self, start_s: float, end_s: float) -> Flows:
        """The mean flow of each movement in a period."""
        totals = np.bincount(self.passages[:, 3].astype(int), self.vehicles(start_s, end_s), len(MOVEMENTS))
        return tuple(round(float(total) * 3600 / (end_s - start_s), 1) for total in totals)

    def heavy_share(self, start_s: float, end_s: float) -> float:
        """Of all the vehicles in a period."""
        vehicles = self.vehicles(start_s, end_s)
        return round(float(vehicles @ self.passages[:, 4] / (vehicles.sum() or 1)), 4)

    def busiest(self) -> tuple[float, float]:
        """The first of the busiest 15 minutes, to the minute; or all of a model that is shorter."""
        if self.end_s - self.begin_s <= PEAK_S:
            return self.begin_s, self.end_s
        edges = np.arange(self.begin_s, self.passages[:, 1].max(initial=self.end_s) + _STEP_S, _STEP_S)
        single = self.passages[:, 0] == self.passages[:, 1]
        by_minute = np.histogram(self.passages[single, 0], edges, weights=self.passages[single, 2])[0]
        for first, last, number in self.passages[~single, :3]:
            by_minute += np.diff(np.interp(edges, (first, last), (0, number)))
        start_s = float(edges[np.convolve(by_minute, np.ones(PEAK_S // _STEP_S), "valid").round(6).argmax()])
        return start_s, start_s + PEAK_S

    def intervals(self) -> list[tuple[float, float]]:
        """Periods of five minutes that hold every passage."""
        if self.end_s - self.begin_s <= PEAK_S:
            return divided(self.begin_s, self.end_s)
        count = math.floor((self.passages[:, 1].max(initial=self.begin_s) - self.begin_s) / INTERVAL_S) + 1
        return divided(self.begin_s, self.begin_s + count * INTERVAL_S)


def divided(start_s: float, end_s: float) -> list[tuple[float, float]]:
    """Equal periods of about five minutes."""
    count = max(1, round((end_s - start_s) / INTERVAL_S))
    size_s = (end_s - start_s) / count
    return [(start_s + index * size_s, start_s + (index + 1) * size_s) for index in range(count)]


def count_weaves(traffic: Traffic, roads: Roads, weaves: Sequence[Weave]) -> list[Count]:
    """A count for each weave. In a model of 15 minutes or less, vehicles are timed as they set off."""
    everyone = [group for groups in traffic.routes.values() for group in groups]
    begin_s = math.floor(min((group.begin_s for group in everyone), default=0))
    # The last of some single vehicles leaves a headway before the period that they stand for ends.
    latest_s = max((group.end_s + (group.begin_s == group.end_s) * 1e-3 for group in everyone), default=0)
    end_s = begin_s + _STEP_S * max(1, math.ceil((latest_s - begin_s) / _STEP_S))
    if all(group.end_s > group.begin_s for group in everyone):
        end_s = max(math.ceil(latest_s), begin_s + _STEP_S)
    if end_s - begin_s > _MAX_DAYS * 86_400:
        raise InputError(f"The model's traffic spans more than {_MAX_DAYS} days. Give its .sumocfg an earlier end.")
    # Otherwise the start of a short model, before its first vehicles have arrived, would dilute the flows.
    timed = end_s - begin_s > PEAK_S
    free_s = {name: timed * way.length_m * 3.6 / max(way.speed_kmh, 1) for name, way in roads.ways.items()}
    starts = {weave.edges[0]: index for index, weave in enumerate(weaves)}
    inside = {edge: index for index, weave in enumerate(weaves) for edge in weave.edges}
    rows: list[list[tuple[float, ...]]] = [[] for _ in weaves]
    partial = [0.0] * len(weaves)
    for route, groups in traffic.routes.items():
        for index in {inside[edge] for edge in (*route[:1], *route[-1:]) if edge in inside}:
            partial[index] += sum(group.vehicles for group in groups)
        travel_s = list(accumulate((free_s.get(edge, 0.0) for edge in route), initial=0.0))
        for at, edge in enumerate(route):
            if at and edge in starts and at + len((weave := weaves[starts[edge]]).edges) < len(route):
                origin = "F" if route[at - 1] == weave.mainline_in else "R"
                destination = "F" if route[at + len(weave.edges)] == weave.mainline_out else "R"
                movement, after_s = MOVEMENTS.index(origin + destination), travel_s[at]
                rows[starts[edge]] += [
                    (group.begin_s + after_s, group.end_s + after_s, group.vehicles, movement, group.heavy)
                    for group in groups
                ]
    return [
        Count(begin_s, end_s, np.array(own, dtype=float).reshape(-1, 5), left_out)
        for own, left_out in zip(rows, partial, strict=True)
    ]


def heaviest_lane_veh_h(graph: LaneGraph, flows: Flows) -> float:
    """The flow a lane on the most loaded of the approaches and exits."""
    ff, fr, rf, rr = flows
    return max(
        (ff + fr) / graph.mainline_in.lanes,
        (rf + rr) / graph.on_ramp.lanes,
        (ff + rf) / graph.mainline_out.lanes,
        (fr + rr) / graph.off_ramp.lanes,
    )


def assumed_flows(graph: LaneGraph) -> Flows:
    """A moderate demand: at most 1,200 veh/h a lane on the mainline, and 500 on a ramp."""
    before, after = graph.mainline_in.lanes, graph.mainline_out.lanes
    # A ramp's lane that merges at the gore with one of the mainline's adds no room.
    own = {lane for _, lane in graph.on_ramp.links} - {lane for _, lane in graph.mainline_in.links}
    rf = 450 * min(max(len(own), 1), graph.on_ramp.lanes, after)
    fr = min(450 * graph.off_ramp.lanes, 450 * before)
    # Most of a one-lane road's traffic is there to weave.
    ff = min(1200 * before - fr, 1200 * after - rf, 1200 * min(graph.lanes) - 1200) if min(before, after) > 1 else 200
    return float(max(ff, 200)), float(fr), float(rf), 50.0
