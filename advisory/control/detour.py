"""The way back for a vehicle that has missed its turn.

SUMO's own `findRoute` builds a vehicle to ask with, which draws on the random numbers of the user's demand, and it
writes a warning to their log whenever there is no way.
"""

import heapq
import math

from laneweave.advisory.control.wiring import Sumo, edge_of, lanes_of, open_links

# Roads are closed and opened as a simulation runs.
_FRESH_S = 60.0


class Detours:
    """The quickest ways at the speed limits."""

    def __init__(self, sumo: Sumo) -> None:
        self._sumo, self._read_s = sumo, -math.inf
        self._roads: dict[tuple[str, str], tuple[float, list[str]]] = {}

    def find(self, start: str, end: str, vehicle_class: str) -> tuple[str, ...]:
        """The edges from `start` to `end`, both included; none if the class has no way."""
        if (now_s := self._sumo.simulation.getTime()) > self._read_s + _FRESH_S:
            self._read_s, self._roads = now_s, {}
        before: dict[str, str] = {}
        queue = [(0.0, start, "")]
        while queue and end not in before:
            time_s, edge, source = heapq.heappop(queue)
            if edge not in before:
                before[edge] = source
                passing_s, onward = self._road(edge, vehicle_class)
                for following in onward:
                    heapq.heappush(queue, (time_s + passing_s, following, edge))
        way = []
        while end in before:
            way.append(end)
            end = before[end]
        return tuple(reversed(way))

    def _road(self, edge: str, vehicle_class: str) -> tuple[float, list[str]]:
        if (edge, vehicle_class) not in self._roads:
            sumo, lanes = self._sumo, lanes_of(self._sumo, edge)
            self._roads[edge, vehicle_class] = (
                sumo.lane.getLength(lanes[0]) / max(0.1, *map(sumo.lane.getMaxSpeed, lanes)),
                sorted({edge_of(x) for lane in lanes for x in open_links(sumo, lane, vehicle_class)}),
            )
        return self._roads[edge, vehicle_class]
