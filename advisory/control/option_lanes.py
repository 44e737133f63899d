"""Falling back on an option lane.

Left alone, SUMO's drivers all stay in a lane that leads to their exit, however full it is. So those who would rather
leave it have a vehicle class to which the lane beyond it is closed, which makes their change a strategic one. Asking
with `changeLane` does not: nobody then makes room. Here they get their usual class back.
"""

from collections.abc import Mapping, Sequence

from laneweave.advisory.control.layout import LaneView, Layout, Sumo
from laneweave.network.build import BOUND_FOR


class FallBack:
    """Call `step(views)` after the controller's step. `leaving` has the exit of each who wants to leave the lane."""

    def __init__(self, sumo: Sumo, layout: Layout, leaving: Mapping[str, str]) -> None:
        self._sumo, self._layout, self._leaving = sumo, layout, dict(leaving)
        self._step_s: float = sumo.simulation.getDeltaT()
        self._plain = {road: graph for road in "FR" if (graph := layout.graph.without_options(road))}
        self._decided: set[str] = set()

    def step(self, views: Sequence[LaneView]) -> None:
        """A driver stays who finds the other lane the fuller one, or who would have to brake for want of a gap."""
        leaving, graph = self._leaving, self._layout.graph
        for road in self._plain:
            for vehicle in self._sumo.edge.getLastStepVehicleIDs(self._layout.exit(road)[0]):
                if vehicle in leaving:
                    self._let_off(vehicle)
        for row, (on_first, others) in enumerate(views):
            for vehicle in [each for each in (*on_first, *others) if each in leaving]:
                position_m = others[vehicle] if vehicle in others else self._sumo.vehicle.getLanePosition(vehicle)
                road, stretch = leaving[vehicle], graph.stretch_at(position_m)
                if self._plain[road].changes_left(stretch, row - graph.first_rows[stretch], road) and (
                    self._finds_it_fuller(vehicle, row, row + (1 if road == "F" else -1))
                    or self._layout.length_m - position_m <= self._stopping_m(vehicle)
                ):
                    self._let_off(vehicle)

    def _let_off(self, vehicle: str) -> None:
        self._sumo.vehicle.setVehicleClass(vehicle, BOUND_FOR[self._leaving.pop(vehicle)])

    def _finds_it_fuller(self, vehicle: str, row: int, other_row: int) -> bool:
        """Each driver looks once, on coming to the weave."""
        if vehicle in self._decided:
            return False
        self._decided.add(vehicle)
        count = self._sumo.lane.getLastStepVehicleNumber
        own, other = (sum(count(lane) for lane, _ in self._layout.pieces(each)) for each in (row, other_row))
        return bool(other > own + 1)

    def _stopping_m(self, vehicle: str) -> float:
        ask = self._sumo.vehicle
        speed = ask.getSpeed(vehicle) + ask.getAccel(vehicle) * self._step_s
        return float(speed * (speed / (2 * ask.getDecel(vehicle)) + ask.getTau(vehicle) + self._step_s))
