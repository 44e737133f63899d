"""The TraCI calls by which the controller takes hold of a vehicle, and gives back all that it took."""

from laneweave.advisory.control.layout import Sumo
from laneweave.advisory.control.weaver import Active

# The bits of a lane-change mode for the driver's own motives. Clearing the strategic ones alone would leave speed
# gain and cooperation free to cross early.
_MOTIVES = 0b1111_1111


class Grip:
    """A vehicle's lane-change mode, and requests to change lane."""

    def __init__(self, sumo: Sumo) -> None:
        self._vehicle = sumo.vehicle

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

    def unlock(self, vehicle: str, active: Active) -> None:
        """Give back its mode."""
        if active.own_mode is not None:
            self._vehicle.setLaneChangeMode(vehicle, active.own_mode)
            active.own_mode = None

    def request(self, vehicle: str, active: Active, lanes: int) -> None:
        """Ask it to move over by so many of SUMO's lane indices, when it safely can."""
        self._vehicle.changeLaneRelative(vehicle, lanes, 3600.0)
        active.asked_to_change = True

    def withdraw_request(self, vehicle: str, active: Active) -> None:
        """Stop asking it to change lane."""
        if active.asked_to_change:
            # TraCI has no call to cancel a request; one to stay in lane, for no time, replaces it.
            self._vehicle.changeLaneRelative(vehicle, 0, 0.0)
            active.asked_to_change = False
