"""The TraCI controller: holds vehicles in lane, releases them, and lets the stranded give up."""

import math
from typing import get_args

from laneweave.advisory.control.grip import Grip
from laneweave.advisory.control.host import Host
from laneweave.advisory.control.layout import LaneView, Layout, Sumo
from laneweave.advisory.control.routes import GeneratedRoutes, GiveUp, Routes, other_road
from laneweave.advisory.control.weaver import Active, Advice, Hold, Paint
from laneweave.advisory.control.weaver import State as State
from laneweave.advisory.control.weaver import Weaver as Weaver
from laneweave.advisory.control.wiring import edge_of
from laneweave.errors import InputError

_SECTIONS = 8
LANE_END_M = 75.0
"""Nobody is held closer than this to the end of a lane that is dropped between the gores."""


class Controller:
    """Call `step()` after every simulation step.

    Without advice it only lets drivers give up at the end of the weave, so the base case differs from an
    advised one by the advice alone. `weavers` has the outcome of each vehicle whose movement must change lane, or
    that missed its turn, and `missed` lists those that gave up. `give_up` says when a driver may: with "never" no
    route is touched, and with "if_reachable" no trip is cut short. `sections` is by default that of the plan behind
    `random_advice`, or else 8.
    """

    def __init__(
        self,
        sumo: Sumo,
        layout: Layout,
        advice: Advice | None = None,
        *,
        sections: int | None = None,
        give_up_m: float = 10.0,
        colour: bool = False,
        hold: Hold | None = None,
        line: Paint | None = None,
        routes: Routes | None = None,
        give_up: GiveUp = "always",
    ) -> None:
        if give_up not in get_args(GiveUp):
            raise InputError(f"give_up is {give_up!r}; give one of {', '.join(get_args(GiveUp))}.")
        if give_up_m >= layout.length_m:
            raise InputError(f"give_up_m is {give_up_m:g}; make it less than the weave's {layout.length_m:g} m.")
        self.weavers: dict[str, Weaver] = {}
        self.missed: list[str] = []
        self.stranded: list[str] = []
        """Those that reached the give-up point in the wrong lane, whether they then gave up or waited."""
        self.cut_short: list[str] = []
        """Those of `missed` that lost a stop or their destination in the user's own model."""
        self.views: tuple[LaneView, ...] = ()
        """What the last step saw in the weaving rows, so that others need not ask again."""
        self._sumo, self._vehicle = sumo, sumo.vehicle
        self._layout, self._advice, self._hold, self._colour = layout, advice, hold, colour
        self._line = line
        self._routes = routes or Routes(sumo, layout)
        self._swaps = routes if isinstance(routes, GeneratedRoutes) else None
        self._grip = Grip(sumo, layout, self._swaps)
        self._host = None if self._swaps else Host(sumo, layout)
        self._give_up_rule, self._sections = give_up, self._count_sections(sections)
        self._section_m = layout.length_m / self._sections
        self._give_up_at_m = layout.length_m - give_up_m
        self._step_s: float = sumo.simulation.getDeltaT()
        self._active: dict[str, Active] = {}
        graph = self._graph = layout.graph
        self._fewest = {movement: graph.changes(movement) for movement in graph.crossing}
        self._rows = range(graph.weaving_rows)
        self._seen: list[set[str]] = [set() for _ in range(graph.rows)]
        self._outer = [
            (row, pieces[-1]) for row in range(len(self._rows), graph.rows) if (pieces := layout.pieces(row))
        ]
        self._outer_pieces = [(row, *piece) for row, _ in self._outer for piece in layout.pieces(row)]
        self._roads = {*layout.edges, *(edge_of(lane) for own in layout.approaches for lane, _ in own)}
        if self._host and (advice or hold or line):
            self._host.check_road(layout)

    @property
    def warnings(self) -> list[str]:
        """What the user has been warned of."""
        return [*self._host.warnings.values()] if self._host else []

    def _warn(self, kind: str, message: str) -> None:
        if self._host:
            self._host.warn(kind, message)

    def _count_sections(self, given: int | None) -> int:
        planned: int | None = getattr(self._advice, "sections", None)
        if given is None:
            return planned or _SECTIONS
        if given < (planned or 1):
            raise InputError(f"sections is {given}, but the advice needs {planned or 'at least 1'}. Leave it out.")
        if planned and given > planned:
            self._warn("sections", f"sections is {given}, but the plan has {planned}, so it is squeezed. Leave it out.")
        return given

    def step(self) -> None:
        """Look at the vehicles that can matter in the next step, and at no others."""
        sumo, position_of = self._sumo, self._vehicle.getLanePosition
        if host := self._host:
            host.check_clock()
            self._layout = self._layout.at_present_limits(sumo)
        views = self.views = tuple([self._layout.look(sumo, row) for row in self._rows])
        if host:
            self._defer_to(host)
        for row, (on_first, others) in enumerate(views):
            self._meet(row, {*on_first, *others}, others)
        for row, (lane, start_m) in self._outer:
            # A vehicle that never reaches the weaving rows stops at the end of its own, at the front.
            front = sumo.lane.getLastStepVehicleIDs(lane)[-1:]
            self._meet(row, {*front}, dict.fromkeys(front, start_m))
        for vehicle, active in list(self._active.items()):
            for row in active.rows:
                on_first, others = views[row]
                if vehicle in on_first:
                    self._guide(vehicle, active, row, position_of(vehicle))
                    break
                if vehicle in others:
                    self._guide(vehicle, active, row, others[vehicle])
                    break
            else:
                self._follow_elsewhere(vehicle, active)

    def _defer_to(self, host: Host) -> None:
        """Take account of what the user's program and model have done to the vehicles since the last step."""
        ask, on_lane = self._vehicle, self._sumo.lane.getLastStepVehicleIDs
        present = [vehicle for view in self.views for part in view for vehicle in part]
        present += [vehicle for _, lane, _ in self._outer_pieces for vehicle in on_lane(lane)]
        for vehicle in host.rerouted(present):
            self._reconsider(vehicle)
        for vehicle in present:
            if not (active := self._active.get(vehicle)) or active.own_mode is None:
                continue
            if self._grip.lock_again(vehicle, active):
                host.warn(
                    "mode",
                    f"The lane-change mode of {vehicle!r} was set while it was held, which lets it cross early. "
                    "Set modes once, at departure, or at least before the controller's step().",
                )
            if ask.getWaitingTime(vehicle) >= host.patience_s and ask.getRoadID(vehicle) in self._layout.edges:
                active.weaver.section, active.start_m, active.line_m = None, 0.0, None
                self._let_go(vehicle, active)
                host.warn(
                    "blocked",
                    f"{vehicle!r} stood for {host.patience_s:g} s in a blocked lane while it was held. Such vehicles "
                    "are let go, lest SUMO teleport them, and count as unadvised.",
                )

    def _reconsider(self, vehicle: str) -> None:
        """Follow a new route, if it takes another exit."""
        for seen in self._seen:
            seen.discard(vehicle)
        if not (active := self._active.get(vehicle)):
            return
        weaver = active.weaver
        movement = self._routes.movement(vehicle, weaver.movement[0])
        same_exit = movement is not None and movement[1] == weaver.movement[1]
        if weaver.missed and same_exit:  # it was sent back to its own exit before it had left
            self.missed.remove(vehicle)
            if vehicle in self.cut_short:
                self.cut_short.remove(vehicle)
            self.weavers[vehicle].state = State.SEEKING
            self._let_go(vehicle, active)
        elif not (weaver.missed or same_exit):
            self._grip.restore(vehicle, active)
            del self._active[vehicle]
            if self.weavers.get(vehicle) is weaver and weaver.change_position_m is None:
                del self.weavers[vehicle]

    def _meet(self, row: int, vehicles: set[str], positions_m: dict[str, float]) -> None:
        """Take on the newcomers to a row that does not lead where they are going."""
        graph = self._graph
        # Sorted, because advice may be drawn at random as vehicles turn up.
        for vehicle in sorted(vehicles - self._seen[row]):
            if vehicle in self._active:
                continue
            stretch = graph.stretch_at(positions_m.get(vehicle, 0.0))
            lane = row - graph.first_rows[stretch]
            movement = self._routes.movement(vehicle, "F" if graph.changes_left(stretch, lane, "R") else "R")
            if movement is None or not graph.changes_left(stretch, lane, movement[1]):
                continue
            weaver, start_m, line_m = Weaver(movement, None), 0.0, None
            first_sight = vehicle not in self.weavers or self._comes_again(vehicle, positions_m)
            fewest = self._fewest.get(movement, 0) if first_sight else 0
            if fewest:
                if self._host and vehicle not in self.weavers:
                    self._host.comes_again(vehicle, self._position_m(vehicle, positions_m))
                # One that has come round after a missed turn is left alone, or it might circle for ever.
                record = self.weavers.setdefault(vehicle, weaver)
                if not (record.missed or self._routes.stops_elsewhere(vehicle, row)):
                    start_m = self._advise(vehicle, weaver)
                    line_m = self._line(vehicle, movement) if self._line else None
                if self._host and start_m < self._layout.length_m:
                    self._host.check_start(vehicle, start_m)
            rows = self._rows if movement[1] == "R" else self._rows[::-1]
            self._active[vehicle] = active = Active(weaver, fewest, start_m, rows, line_m)
            self._enter(vehicle, active, State.SEEKING)
        self._seen[row] = vehicles

    def _position_m(self, vehicle: str, known_m: dict[str, float]) -> float:
        return known_m[vehicle] if vehicle in known_m else float(self._vehicle.getLanePosition(vehicle))

    def _comes_again(self, vehicle: str, positions_m: dict[str, float]) -> bool:
        if not (self._host and self._host.comes_again(vehicle, self._position_m(vehicle, positions_m))):
            return False
        self._host.warn(
            "second passage",
            f"{vehicle!r} makes a second passage of the weave. `weavers` holds only each vehicle's first, and whether "
            "it ever missed its turn.",
        )
        return True

    def _advise(self, vehicle: str, weaver: Weaver) -> float:
        """Give a vehicle its section, and return the position before which it keeps its lane."""
        section = weaver.section = self._advice(vehicle, weaver.movement) if self._advice else None
        if section is not None and not 1 <= section <= self._sections:
            raise InputError(
                f"The advice gave {vehicle!r} section {section}, but sections count from 1 to {self._sections}. "
                "Give None for no advice, or tell the controller how many sections there are."
            )
        start_m = ((section or 1) - 1) * self._section_m
        return max(start_m, self._hold(vehicle, weaver.movement, section is not None)) if self._hold else start_m

    def _guide(self, vehicle: str, active: Active, row: int, position_m: float) -> None:
        cell = (self._graph.stretch_at(position_m) if self._graph.joints else 0), row
        if cell != active.cell and not self._moved(vehicle, active, cell, position_m):
            return
        if position_m < active.next_look_m or active.weaver.missed:
            return
        if active.line_m and self._could_reach(vehicle, position_m, active.line_m[0]):
            active.start_m, active.line_m = max(active.start_m, min(active.line_m[1], active.latest_m)), None
        if position_m >= self._give_up_at_m:
            self._give_up(vehicle, active)
        elif active.changes_left != active.fewest:
            active.next_look_m = self._give_up_at_m
        elif self._is_early(vehicle, active, position_m):
            self._keep_in_lane(vehicle, active, position_m)
        elif active.weaver.state is State.HELD:
            if position_m >= 0:
                self._enter(vehicle, active, State.SEEKING)
                self._grip.release(vehicle, active, position_m)
        elif position_m >= active.start_m and not active.line_m:
            active.next_look_m = self._give_up_at_m

    def _moved(self, vehicle: str, active: Active, cell: tuple[int, int], position_m: float) -> bool:
        """Take note of a new lane. Returns whether the vehicle still has a change to make."""
        graph, weaver = self._graph, active.weaver
        stretch, lane, destination = cell[0], cell[1] - graph.first_rows[cell[0]], weaver.movement[1]
        active.cell, active.next_look_m = cell, -math.inf
        active.changes_left = graph.changes_left(stretch, lane, destination)
        if weaver.missed:
            return False
        if active.changes_left < active.fewest:
            weaver.change_position_m, active.fewest = max(position_m, 0.0), 0
        if not active.changes_left:
            self._enter(vehicle, active, State.CHANGED)
            self._grip.restore(vehicle, active)
            del self._active[vehicle]
            return False
        if active.changes_left != active.fewest:
            self._enter(vehicle, active, State.SEEKING)
            self._grip.restore(vehicle, active)
        elif (end_m := graph.last_chance_m(stretch, lane, destination)) < graph.limits_m[-1]:
            active.latest_m = max(0.0, end_m - LANE_END_M)
            active.start_m = min(active.start_m, active.latest_m)
        return True

    def _could_reach(self, vehicle: str, position_m: float, mark_m: float) -> bool:
        """Whether the vehicle could be at or past a mark when it next changes lane."""
        fastest = self._vehicle.getSpeed(vehicle) + self._vehicle.getAccel(vehicle) * self._step_s
        return bool(position_m + fastest * self._step_s >= mark_m)

    def _is_early(self, vehicle: str, active: Active, position_m: float) -> bool:
        """Whether the vehicle could still be short of its start when it next changes lane.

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

    def _keep_in_lane(self, vehicle: str, active: Active, position_m: float) -> None:
        if active.weaver.state is State.SEEKING:
            self._grip.lock(vehicle, active)
            self._enter(vehicle, active, State.HELD)
        if position_m < 0:
            return
        if active.swap_at_m is None:
            active.swap_at_m = self._swaps.sees_the_end_m(vehicle, self._step_s) if self._swaps else math.inf
        if position_m >= active.swap_at_m:
            # On its own route it would brake for the end of a lane that it may not yet leave.
            self._grip.send_straight_on(vehicle, active)
            active.swap_at_m = math.inf
        active.next_look_m = min(active.start_m - self._layout.reach_m, self._give_up_at_m, active.swap_at_m)

    def _follow_elsewhere(self, vehicle: str, active: Active) -> None:
        """Act on a vehicle that is in an outer lane, or has left the weave without changing."""
        ask = self._vehicle
        for row, lane, start_m in self._outer_pieces:
            if vehicle in self._sumo.lane.getLastStepVehicleIDs(lane):
                self._guide(vehicle, active, row, start_m + ask.getLanePosition(vehicle))
                return
        if vehicle not in ask.getIDList() and vehicle not in ask.getTeleportingIDList():
            del self._active[vehicle]  # it has arrived, or the user's own loop removed it
            return
        road = ask.getRoadID(vehicle)
        if active.own_route is not None:
            if not active.weaver.missed:  # it passed the give-up point and the gore in one step
                self.stranded.append(vehicle)
                self._count_miss(vehicle, active)
            active.own_route = None
        elif road.startswith(":") or road in self._roads:
            if active.weaver.state is State.HELD:  # it is parked, or in a lane that is closed to cars
                self._let_go(vehicle, active)
            return
        self._grip.restore(vehicle, active)
        del self._active[vehicle]

    def _give_up(self, vehicle: str, active: Active) -> None:
        """SUMO's drivers never miss an exit: they would stop at the lane's end, and two can block each other."""
        if self._swaps:
            self._grip.lock(vehicle, active)
            self._grip.send_straight_on(vehicle, active)
            self._grip.withdraw_request(vehicle, active)
            self.stranded.append(vehicle)
            self._count_miss(vehicle, active)
            return
        self._let_go(vehicle, active)
        road, rule = active.weaver.movement[1], self._give_up_rule
        if not self._routes.is_stranded(vehicle, road):
            return
        if not active.stranded:
            active.stranded = True
            self.stranded.append(vehicle)
        if rule != "never" and (trip := self._routes.divert(vehicle, other_road(road), rule == "always")):
            self._count_miss(vehicle, active)
            if trip == "cut short":
                self.cut_short.append(vehicle)
                self._warn(
                    trip,
                    f"{vehicle!r} missed its turn, and has no way back to a stop or to its destination, so its trip is "
                    'cut short. `cut_short` lists such vehicles; with give_up="if_reachable" they wait for a gap.',
                )

    def _let_go(self, vehicle: str, active: Active) -> None:
        self._grip.restore(vehicle, active)
        self._enter(vehicle, active, State.SEEKING)
        active.next_look_m = -math.inf

    def _count_miss(self, vehicle: str, active: Active) -> None:
        self.missed.append(vehicle)
        self._enter(vehicle, active, State.MISSED)
        self.weavers.setdefault(vehicle, active.weaver).state = State.MISSED

    def _enter(self, vehicle: str, active: Active, state: State) -> None:
        active.weaver.state = state
        if self._colour:
            self._vehicle.setColor(vehicle, (*state.value, 255))
