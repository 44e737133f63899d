"""The TraCI calls by which the controller takes hold of a vehicle, and gives back all that it took."""

from laneweave.advisory.control.layout import Layout, Sumo
from laneweave.advisory.control.routes import GeneratedRoutes, other_road
from laneweave.advisory.control.weaver import Active

# The bits of a lane-change mode for the driver's own motives. Clearing the strategic ones alone would leave speed
# gain and cooperation free to cross early.
_MOTIVES = 0b1111_1111


class Grip:
    """With `swaps`, which only our own networks have, a route may be taken for a while as well as a mode."""

    def __init__(self, sumo: Sumo, layout: Layout, swaps: GeneratedRoutes | None) -> None:
        self._vehicle, self._layout, self._swaps = sumo.vehicle, layout, swaps
        self._step_s: float = sumo.simulation.getDeltaT()

    def lock(self, vehicle: str, active: Active) -> None:
        """Keep a vehicle in its lane."""
        if active.own_mode is None:
            active.own_mode = self._vehicle.getLaneChangeMode(vehicle)
            self._vehicle.setLaneChangeMode(vehicle, active.own_mode & ~_MOTIVES)

    def lock_again(self, vehicle: str, active: Active) -> bool:
        """If somebody else has set a held vehicle's mode, take that as its own. Returns whether they had."""
        if active.own_mode is None or self._vehicle.getLaneChangeMode(vehicle) == active.own_mode & ~_MOTIVES:
            return False
        active.own_mode = None
        self.lock(vehicle, active)
        return True

    def send_straight_on(self, vehicle: str, active: Active) -> None:
        """Route it by the other exit, so that it does not brake for the end of its lane."""
        if self._swaps and active.own_route is None:
            active.own_route = self._swaps.send_on(vehicle, other_road(active.weaver.movement[1]))

    def release(self, vehicle: str, active: Active, position_m: float) -> None:
        """Let it seek a gap."""
        if active.own_route is not None:
            speed = self._vehicle.getSpeed(vehicle)
            stopping_m = speed * (speed / self._vehicle.getDecel(vehicle) - self._step_s) / 2
            if position_m + stopping_m >= self._layout.length_m:
                # Its own route would now force an emergency stop at the lane's end. It keeps the straight-on one
                # and is asked to change instead; SUMO still judges the gaps.
                towards = self._layout.outwards * (1 if active.weaver.movement[1] == "F" else -1)
                self._vehicle.changeLaneRelative(vehicle, towards * active.changes_left, 3600.0)
                active.asked_to_change = True
                return
        self.restore(vehicle, active)

    def withdraw_request(self, vehicle: str, active: Active) -> None:
        """Stop asking it to change lane."""
        if active.asked_to_change:
            # TraCI has no call to cancel a request; one to stay in lane, for no time, replaces it.
            self._vehicle.changeLaneRelative(vehicle, 0, 0.0)
            active.asked_to_change = False

    def restore(self, vehicle: str, active: Active) -> None:
        """Give back its route and its mode."""
        self.withdraw_request(vehicle, active)
        if self._swaps and active.own_route is not None:
            self._swaps.restore(vehicle, active.own_route)
        if active.own_mode is not None:
            self._vehicle.setLaneChangeMode(vehicle, active.own_mode)
        active.own_route = active.own_mode = active.swap_at_m = None
