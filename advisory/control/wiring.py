"""Which lanes of a running simulation lead to which."""

from collections.abc import Sequence
from typing import Any

Sumo = Any
"""The `libsumo` or `traci` module, or a traci connection."""


def edge_of(lane: str) -> str:
    """SUMO names a lane after its edge."""
    return lane.rpartition("_")[0]


def lanes_of(sumo: Sumo, edge: str) -> list[str]:
    """All of an edge's lanes, from the nearside."""
    return [f"{edge}_{index}" for index in range(sumo.edge.getLaneNumber(edge))]


def open_links(sumo: Sumo, lane: str, vehicle_class: str) -> list[str]:
    """The lanes that a class of vehicle may drive on to from a lane."""
    return [
        link[0]
        for link in sumo.lane.getLinks(lane)
        if not any(vehicle_class in sumo.lane.getDisallowed(x) for x in (lane, link[0], link[4]) if x)
    ]


class Wiring:
    """The links between a network's lanes, in both directions."""

    def __init__(self, sumo: Sumo) -> None:
        self._sumo = sumo
        self.feeders: dict[str, list[str]] = {}
        """The lanes right before each lane, junction lanes included."""
        self.sources: dict[str, list[str]] = {}
        """The same, across the junctions."""
        for lane in sumo.lane.getIDList():
            for link in sumo.lane.getLinks(lane):
                # A link names the junction lane that it passes through, where there is one.
                self.feeders.setdefault(link[4] or link[0], []).append(lane)
                if not lane.startswith(":"):
                    self.sources.setdefault(link[0], []).append(lane)

    def lanes(self, edge: str) -> list[str]:
        """An edge's lanes from the nearside, without hard shoulders and others that are closed to cars."""
        every = lanes_of(self._sumo, edge)
        return [lane for lane in every if "passenger" not in self._sumo.lane.getDisallowed(lane)] or every

    def onward(self, lane: str) -> list[str]:
        """Where cars may go from a lane; from one that is closed to them, where anybody may."""
        if "passenger" in self._sumo.lane.getDisallowed(lane):
            return [link[0] for link in self._sumo.lane.getLinks(lane)]
        return open_links(self._sumo, lane, "passenger")

    def after(self, edge: str) -> list[str]:
        """The edges that an edge leads to."""
        links = (link for lane in lanes_of(self._sumo, edge) for link in self._sumo.lane.getLinks(lane))
        return sorted({edge_of(link[0]) for link in links})

    def entering(self, edge: str) -> dict[str, list[int]]:
        """The edges that bring traffic to an edge, other than by a U-turn, and which of `lanes` each leads to."""
        found: dict[str, list[int]] = {}
        for index, lane in enumerate(self.lanes(edge)):
            for source in self.sources.get(lane, ()):
                turns = [link[6] for link in self._sumo.lane.getLinks(source) if link[0] == lane]
                if source in self.lanes(edge_of(source)) and lane in self.onward(source) and turns[0] not in "tT":
                    found.setdefault(edge_of(source), []).append(index)
        for_cars = {name: own for name, own in found.items() if self._takes_cars(name)}
        return for_cars if len(for_cars) > 1 else found

    def _takes_cars(self, edge: str) -> bool:
        return "passenger" not in self._sumo.lane.getDisallowed(self.lanes(edge)[0])

    def length_m(self, edge: str) -> float:
        return float(self._sumo.lane.getLength(f"{edge}_0"))

    def vias(self, lane: str) -> list[str]:
        return [link[4] for link in self._sumo.lane.getLinks(lane) if link[4]]

    def junction_m(self, lanes: Sequence[str]) -> float:
        """The length of the junction after an edge's lanes."""
        return max((self._sumo.lane.getLength(via) for lane in lanes for via in self.vias(lane)), default=0.0)

    def upstream(self, lane: str, start_m: float, reach_m: float) -> list[tuple[str, float]]:
        found = []
        for feeder in self.feeders.get(lane, ()) if start_m > -reach_m else ():
            feeder_start_m = start_m - self._sumo.lane.getLength(feeder)
            found += [(feeder, feeder_start_m), *self.upstream(feeder, feeder_start_m, reach_m)]
        return found
