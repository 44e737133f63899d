"""Holding vehicles on a road that laneweave made, where a route may be taken for a while as well as a mode."""

import math
from collections.abc import Mapping

from laneweave.advisory.control.holding import Holding, Rules
from laneweave.advisory.control.layout import Layout, Sumo
from laneweave.advisory.control.routes import Routes, other_road
from laneweave.advisory.control.weaver import Active


class GeneratedRoutes(Routes):
    """Routes in a network that laneweave made: one for each movement, with nothing to lose by a swap."""

    def __init__(self, sumo: Sumo, layout: Layout, movements: Mapping[str, str]) -> None:
        super().__init__(sumo, layout)
        self._movements = movements

    def movement(self, vehicle: str, side: str) -> str | None:
        """The movement that the vehicle was drawn with."""
        return self._movements.get(vehicle)

    def stops_elsewhere(self, vehicle: str, row: int) -> bool:
        """Nobody has a stop."""
        return False

    def send_on(self, vehicle: str, road: str) -> tuple[str, ...]:
        """Route a vehicle between the gores to the end of an exit, and return the route that it had."""
        own: tuple[str, ...] = self._vehicle.getRoute(vehicle)[self._vehicle.getRouteIndex(vehicle) :]
        edges = self._layout.edges
        self._vehicle.setRoute(vehicle, (*edges[edges.index(own[0]) :], *self._layout.exit(road)))
        return own

    def restore(self, vehicle: str, own: tuple[str, ...]) -> None:
        """Give back the route that `send_on` took."""
        here = self._vehicle.getRoadID(vehicle) if self._layout.further_edges else own[0]
        self._vehicle.setRoute(vehicle, own[own.index(here) :])

    def sees_the_end_m(self, vehicle: str, step_s: float) -> float:
        """The position before which the diverge gore is beyond all that SUMO lets a driver look ahead at."""
        ask = self._vehicle
        speed = max(ask.getSpeed(vehicle), ask.getAllowedSpeed(vehicle)) + ask.getAccel(vehicle) * step_s
        sight_m = speed * (speed / (2 * ask.getDecel(vehicle)) + ask.getTau(vehicle) + step_s)
        return float(self._layout.length_m - sight_m)


class Swapping(Holding):
    """A vehicle that may not yet leave its lane is routed straight on, so that it does not brake for the lane's end."""

    def __init__(self, sumo: Sumo, layout: Layout, routes: GeneratedRoutes, rules: Rules) -> None:
        super().__init__(sumo, layout, routes, rules)
        self._swaps = routes

    def _keep_in_lane(self, vehicle: str, active: Active, position_m: float) -> None:
        super()._keep_in_lane(vehicle, active, position_m)
        if position_m < 0:
            return
        if active.swap_at_m is None:
            active.swap_at_m = self._swaps.sees_the_end_m(vehicle, self._step_s)
        if position_m >= active.swap_at_m:
            self._send_straight_on(vehicle, active)
            active.swap_at_m = math.inf
        active.next_look_m = min(active.next_look_m, active.swap_at_m)

    def _release(self, vehicle: str, active: Active, position_m: float) -> None:
        if active.own_route is not None:
            speed = self._vehicle.getSpeed(vehicle)
            stopping_m = speed * (speed / self._vehicle.getDecel(vehicle) - self._step_s) / 2
            if position_m + stopping_m >= self._layout.length_m:
                # Its own route would now force an emergency stop at the lane's end. It keeps the straight-on one
                # and is asked to change instead; SUMO still judges the gaps.
                towards = self._layout.outwards * (1 if active.weaver.movement[1] == "F" else -1)
                self._grip.request(vehicle, active, towards * active.changes_left)
                return
        self._restore(vehicle, active)

    def _restore(self, vehicle: str, active: Active) -> None:
        self._grip.withdraw_request(vehicle, active)
        if active.own_route is not None:
            self._swaps.restore(vehicle, active.own_route)
        active.own_route = active.swap_at_m = None
        super()._restore(vehicle, active)

    def _give_up(self, vehicle: str, active: Active) -> None:
        self._grip.lock(vehicle, active)
        self._send_straight_on(vehicle, active)
        self._grip.withdraw_request(vehicle, active)
        self.stranded.append(vehicle)
        self._count_miss(vehicle, active)

    def _out_of_sight(self, vehicle: str, active: Active) -> None:
        if active.own_route is None:
            super()._out_of_sight(vehicle, active)
            return
        if not active.weaver.missed:  # it passed the give-up point and the gore in one step
            self.stranded.append(vehicle)
            self._count_miss(vehicle, active)
        active.own_route = None
        self._restore(vehicle, active)
        del self._active[vehicle]

    def _send_straight_on(self, vehicle: str, active: Active) -> None:
        if active.own_route is None:
            active.own_route = self._swaps.send_on(vehicle, other_road(active.weaver.movement[1]))
