"""What the controller reads from vehicles' routes, and the little that it may do to them."""

from typing import Literal

from laneweave.advisory.control.detour import Detours
from laneweave.advisory.control.layout import Layout, Sumo
from laneweave.advisory.control.wiring import edge_of, open_links

GiveUp = Literal["always", "if_reachable", "never"]
"""When a stranded vehicle takes the wrong exit: if it may, only if it keeps its stops and destination, or never."""

_DRIFT_M_S = 0.1


def other_road(road: str) -> str:
    """F for R, and R for F."""
    return "F" if road == "R" else "R"


class Routes:
    """Routes in a user's simulation. They are the user's, so holding a vehicle leaves its route alone."""

    def __init__(self, sumo: Sumo, layout: Layout) -> None:
        self._sumo, self._vehicle, self._layout, self._detours = sumo, sumo.vehicle, layout, Detours(sumo)
        self._exits = {layout.exit(road)[0]: road for road in "FR"}
        self._entries = {edge: road for road, edge in layout.entries.items()}

    def movement(self, vehicle: str, side: str) -> str | None:
        """A vehicle's movement; None if it takes neither exit. One that came by neither approach came by `side`."""
        route, edges = self._vehicle.getRoute(vehicle), self._layout.edges
        ahead = range(max(0, self._vehicle.getRouteIndex(vehicle)), len(route) - 1)
        last = next((index for index in ahead if route[index] == edges[-1]), None)
        if last is None or route[last + 1] not in self._exits:
            return None
        origin = self._entries.get(route[last - len(edges)], side) if last >= len(edges) else side
        return origin + self._exits[route[last + 1]]

    def stops_elsewhere(self, vehicle: str, row: int) -> bool:
        """Whether a vehicle has a stop between the gores that it cannot reach from this row."""
        own = {piece.lane for piece in self._layout.pieces(row)}
        lanes = [stop.lane for stop in self._vehicle.getStops(vehicle)]
        return any(edge_of(lane) in self._layout.edges and lane not in own for lane in lanes)

    def is_stranded(self, vehicle: str, road: str) -> bool:
        """Whether a vehicle near the diverge gore has no way to its exit, and no other reason to be where it is."""
        ask, lane = self._vehicle, self._vehicle.getLaneID(vehicle)
        if edge_of(lane) != self._layout.edges[-1] or self._leads(vehicle, road) or ask.isStopped(vehicle):
            return False
        for stop in ask.getStops(vehicle, 1):
            if edge_of(stop.lane) == edge_of(lane) and stop.endPos >= ask.getLanePosition(vehicle):
                return False
        # A continuous or sublane change that has begun is left to finish.
        return bool(abs(ask.getLateralSpeed(vehicle)) < _DRIFT_M_S)

    def divert(self, vehicle: str, road: str, may_cut_short: bool) -> Literal["whole", "cut short"] | None:
        """Send a stranded vehicle down an exit, and say what became of its trip. None if it must wait."""
        ask = self._vehicle
        if not (self._acts_next(vehicle) and self._leads(vehicle, road)):
            return None
        here, *ahead = ask.getRoute(vehicle)[ask.getRouteIndex(vehicle) :]
        stops, vias = {edge_of(stop.lane) for stop in ask.getStops(vehicle)}, ask.getVia(vehicle)
        vehicle_class, exit_edges = ask.getVehicleClass(vehicle), self._layout.exit(road)
        whole = True
        for index, edge in enumerate(ahead):
            if edge in stops or edge in vias or edge == ahead[-1]:
                if way := self._detours.find(exit_edges[0], edge, vehicle_class):
                    route = (here, *way, *ahead[index + 1 :])
                    break
                whole = whole and edge not in stops
        else:
            way = self._detours.find(exit_edges[0], exit_edges[-1], vehicle_class)
            whole, route = False, (here, *(exit_edges if way else exit_edges[:1]))
        if not (whole or may_cut_short):
            return None
        try:
            ask.setRoute(vehicle, route)
        except Exception as error:  # libsumo and traci each have their own class, and a connection names neither
            if type(error).__name__ != "TraCIException":
                raise
            return None  # SUMO checks the whole route, of which some other part has been closed
        if {*vias} - {*route}:
            # A rerouting device would fail on a via edge that it can no longer reach.
            ask.setVia(vehicle, [edge for edge in vias if edge in route])
        return "whole" if whole else "cut short"

    def _leads(self, vehicle: str, road: str) -> bool:
        onward = open_links(self._sumo, self._vehicle.getLaneID(vehicle), self._vehicle.getVehicleClass(vehicle))
        return self._layout.exit(road)[0] in map(edge_of, onward)

    def _acts_next(self, vehicle: str) -> bool:
        """Between its action steps a driver follows a plan made for the old route, and a new one can crash SUMO."""
        since_s = self._sumo.simulation.getTime() - self._vehicle.getLastActionTime(vehicle)
        return not round(1000 * since_s) % round(1000 * self._vehicle.getActionStepLength(vehicle))
