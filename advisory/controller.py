"""The TraCI controller: holds advised vehicles in lane, releases them, and lets the stranded give up."""

from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from laneweave.advisory.assignment import Advice
from laneweave.advisory.layout import LaneView, Layout, Sumo

# No motive of the driver's own, and TraCI requests respect other vehicles' gaps. Clearing the strategic
# bits alone would leave speed gain and cooperation free to cross early.
_LOCKED = 0b10_0000_0000


class State(Enum):
    """Where a weaving vehicle stands. The value is its colour in sumo-gui."""

    HELD = (230, 159, 0)
    SEEKING = (86, 180, 233)
    CHANGED = (0, 158, 115)
    MISSED = (213, 94, 0)


@dataclass(slots=True)
class Weaver:
    """What happened to one weaving vehicle."""

    movement: str
    section: int | None
    state: State = State.SEEKING
    change_position_m: float | None = None

    @property
    def missed(self) -> bool:
        """Whether it gave up and drove on by the wrong road."""
        return self.state is State.MISSED


@dataclass(slots=True)
class _Active:
    """A weaver on its way through the weave, with whatever we took from it and must give back."""

    weaver: Weaver
    start_m: float
    own_mode: int | None = None
    own_route: tuple[str, ...] | None = None
    asked_to_change: bool = False
    next_look_m: float = 0.0
    """Short of this position there is nothing to decide."""


class Controller:
    """Call `step()` after every simulation step.

    Without advice it only lets drivers give up at the end of the weave, so the base case differs from an
    advised one by the advice alone. `weavers` has the outcome of each vehicle, and `missed` lists those that
    gave up.
    """

    def __init__(
        self,
        sumo: Sumo,
        layout: Layout,
        advice: Advice | None = None,
        *,
        sections: int = 8,
        give_up_m: float = 10.0,
        colour: bool = False,
    ) -> None:
        self.weavers: dict[str, Weaver] = {}
        self.missed: list[str] = []
        self.views: tuple[LaneView, ...] = ()
        """What the last step saw on the auxiliary and adjacent lanes, so that others need not ask again."""
        self._sumo, self._vehicle = sumo, sumo.vehicle
        self._layout, self._advice, self._colour = layout, advice, colour
        self._section_m = layout.length_m / sections
        self._give_up_at_m = layout.length_m - give_up_m
        self._step_s: float = sumo.simulation.getDeltaT()
        self._active: dict[str, _Active] = {}
        self._seen: set[str] = set()

    def step(self) -> None:
        """Look at the vehicles that can matter in the next step, and at no others."""
        auxiliary, adjacent = self.views = self._layout.look(self._sumo, 0), self._layout.look(self._sumo, 1)
        on_lane, nearing = (auxiliary[0], adjacent[0]), (auxiliary[1], adjacent[1])
        self._meet_newcomers({*nearing[0], *on_lane[0]}, {*nearing[1], *on_lane[1]})
        for vehicle, active in list(self._active.items()):
            own = 0 if active.weaver.movement == "RF" else 1
            if vehicle in nearing[own]:
                self._hold_if_early(vehicle, active, nearing[own][vehicle])
            elif vehicle in on_lane[own]:
                self._guide(vehicle, active, 1 - own)
            elif vehicle in on_lane[1 - own]:
                active.weaver.change_position_m = self._vehicle.getLanePosition(vehicle)
                self._enter(vehicle, active, State.CHANGED)
                self._restore(vehicle, active)
                del self._active[vehicle]
            else:
                self._follow_elsewhere(vehicle, active)

    def _meet_newcomers(self, auxiliary: set[str], mainline: set[str]) -> None:
        layout = self._layout
        for lane in layout.lanes[2:]:
            # A vehicle that never reaches the adjacent lane stops at the end of its own, at the front.
            mainline.update(self._sumo.lane.getLastStepVehicleIDs(lane)[-1:])
        for vehicles, movement, wanted in (
            (auxiliary, "RF", layout.freeway_exit[0]),
            (mainline, "FR", layout.ramp_exit[0]),
        ):
            # Sorted, because advice may be drawn at random as vehicles turn up.
            for vehicle in sorted(vehicles - self._seen):
                route = self._vehicle.getRoute(vehicle)
                if wanted in route and vehicle not in self._active and self._leaves_by(vehicle, route) == wanted:
                    section = self._advice(vehicle, movement) if self._advice else None
                    self.weavers[vehicle] = Weaver(movement, section)
                    active = _Active(self.weavers[vehicle], ((section or 1) - 1) * self._section_m)
                    self._active[vehicle] = active
                    self._enter(vehicle, active, State.SEEKING)
        self._seen = auxiliary | mainline

    def _leaves_by(self, vehicle: str, route: tuple[str, ...]) -> str | None:
        ahead = route[self._vehicle.getRouteIndex(vehicle) :]
        return next((after for edge, after in pairwise(ahead) if edge == self._layout.edge), None)

    def _is_early(self, vehicle: str, active: _Active, position_m: float) -> bool:
        """Whether the vehicle could still be short of its section when it next changes lane.

        SUMO moves vehicles before it changes their lanes. Waiting to see one inside its section would delay
        every change by a step, so it is let go once even an emergency stop would carry it in.
        """
        short_m = active.start_m - position_m
        if active.start_m == 0 or short_m <= 0:
            return False
        if short_m > self._layout.reach_m:
            return True
        slowest = self._vehicle.getSpeed(vehicle) - self._vehicle.getEmergencyDecel(vehicle) * self._step_s
        return bool(slowest * self._step_s < short_m)

    def _hold_if_early(self, vehicle: str, active: _Active, position_m: float) -> bool:
        if active.weaver.state is State.SEEKING and self._is_early(vehicle, active, position_m):
            self._lock(vehicle, active)
            self._enter(vehicle, active, State.HELD)
        return active.weaver.state is State.HELD

    def _guide(self, vehicle: str, active: _Active, target_lane: int) -> None:
        """Act on a vehicle in the lane that it has to leave."""
        if active.weaver.missed:
            return
        position_m = self._vehicle.getLanePosition(vehicle)
        if position_m < active.next_look_m:
            return
        if position_m >= self._give_up_at_m:
            self._give_up(vehicle, active)
        elif self._hold_if_early(vehicle, active, position_m):
            if self._is_early(vehicle, active, position_m):
                # On its own route it would brake for the end of a lane that it may not yet leave.
                self._send_straight_on(vehicle, active)
                active.next_look_m = min(active.start_m - self._layout.reach_m, self._give_up_at_m)
            else:
                self._release(vehicle, active, position_m, target_lane)
        elif position_m >= active.start_m:
            active.next_look_m = self._give_up_at_m

    def _release(self, vehicle: str, active: _Active, position_m: float, target_lane: int) -> None:
        self._enter(vehicle, active, State.SEEKING)
        speed = self._vehicle.getSpeed(vehicle)
        stopping_m = speed * (speed / self._vehicle.getDecel(vehicle) - self._step_s) / 2
        if active.own_route is None or position_m + stopping_m < self._layout.length_m:
            self._restore(vehicle, active)
        else:
            # Its own route would now force an emergency stop at the lane's end. It keeps the straight-on one
            # and is asked to change instead; SUMO still judges the gaps.
            self._vehicle.changeLane(vehicle, target_lane, 3600.0)
            active.asked_to_change = True

    def _follow_elsewhere(self, vehicle: str, active: _Active) -> None:
        """Act on a vehicle that is in an outer lane, or has left the weave without changing."""
        layout = self._layout
        if vehicle not in self._vehicle.getIDList() and vehicle not in self._vehicle.getTeleportingIDList():
            del self._active[vehicle]  # the user's own loop removed it
            return
        road = self._vehicle.getRoadID(vehicle)
        if road == layout.edge:
            if not active.weaver.missed and self._vehicle.getLanePosition(vehicle) >= self._give_up_at_m:
                self._give_up(vehicle, active)
        elif active.own_route is not None:
            if not active.weaver.missed:  # it passed the give-up point and the gore in one step
                self._count_miss(vehicle, active)
            active.own_route = None
            self._restore(vehicle, active)
            del self._active[vehicle]
        elif not road or road in (layout.freeway_exit[0], layout.ramp_exit[0]):  # teleported
            self._restore(vehicle, active)
            del self._active[vehicle]

    def _give_up(self, vehicle: str, active: _Active) -> None:
        # SUMO's drivers never miss an exit: they would stop at the lane's end, and two can block each other.
        self._lock(vehicle, active)
        self._send_straight_on(vehicle, active)
        self._withdraw_request(vehicle, active)
        self._count_miss(vehicle, active)

    def _count_miss(self, vehicle: str, active: _Active) -> None:
        self.missed.append(vehicle)
        self._enter(vehicle, active, State.MISSED)

    def _lock(self, vehicle: str, active: _Active) -> None:
        if active.own_mode is None:
            active.own_mode = self._vehicle.getLaneChangeMode(vehicle)
            self._vehicle.setLaneChangeMode(vehicle, _LOCKED)

    def _send_straight_on(self, vehicle: str, active: _Active) -> None:
        if active.own_route is None:
            layout = self._layout
            active.own_route = self._vehicle.getRoute(vehicle)[self._vehicle.getRouteIndex(vehicle) :]
            onward = layout.ramp_exit if active.weaver.movement == "RF" else layout.freeway_exit
            self._vehicle.setRoute(vehicle, (layout.edge, *onward))

    def _withdraw_request(self, vehicle: str, active: _Active) -> None:
        if active.asked_to_change:
            # TraCI has no call to cancel a request; one to stay in lane, for no time, replaces it.
            self._vehicle.changeLaneRelative(vehicle, 0, 0.0)
            active.asked_to_change = False

    def _restore(self, vehicle: str, active: _Active) -> None:
        self._withdraw_request(vehicle, active)
        if active.own_route is not None:
            self._vehicle.setRoute(vehicle, active.own_route)
        if active.own_mode is not None:
            self._vehicle.setLaneChangeMode(vehicle, active.own_mode)
        active.own_route = active.own_mode = None

    def _enter(self, vehicle: str, active: _Active, state: State) -> None:
        active.weaver.state = state
        if self._colour:
            self._vehicle.setColor(vehicle, (*state.value, 255))
