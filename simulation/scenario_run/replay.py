"""Recording a few minutes of traffic around the weave, for the report's replay."""

from laneweave.advisory.control.controller import Controller
from laneweave.advisory.control.layout import Sumo
from laneweave.network.edges import NO_WORKS, Works, edges_of
from laneweave.simulation.scenario_run.measurements import Dot
from laneweave.sumo_config.scenario import Scenario

REPLAY_S = 120
MARGIN_M = 100


class Replay:
    """Call `step(time_s)` after every simulation step. Takes a frame a second, mid-way through the run."""

    def __init__(self, sumo: Sumo, scenario: Scenario, controller: Controller, works: Works = NO_WORKS) -> None:
        self.frames: list[tuple[Dot, ...]] = []
        self._sumo, self._controller = sumo, controller
        site, run = scenario.site, scenario.run
        span_s = min(REPLAY_S, run.duration_s)
        self._start_s = run.warmup_s + (run.duration_s - span_s) / 2
        self._end_s = self._start_s + span_s
        self._length_m = site.length_m
        self._edges = edges_of(site, works)

    def step(self, time_s: float) -> None:
        """Take a frame if one is due."""
        if time_s % 1 or not self._start_s <= time_s < self._end_s:
            return
        vehicles, frame = self._sumo.vehicle, []
        for edge in self._edges:
            for vehicle in self._sumo.edge.getLastStepVehicleIDs(edge.name):
                position_m = edge.from_m + vehicles.getLanePosition(vehicle)
                if -MARGIN_M - 50 <= position_m <= self._length_m + MARGIN_M + 50:
                    weaver = self._controller.weavers.get(vehicle)
                    state = weaver.state.name.lower() if weaver else "through"
                    lane = edge.first_row + edge.index(vehicles.getLaneIndex(vehicle))
                    speed_kmh = round(3.6 * vehicles.getSpeed(vehicle))
                    frame.append(Dot(vehicle, round(position_m, 1), lane, speed_kmh, state))
        self.frames.append(tuple(frame))
