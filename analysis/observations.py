"""Observations of an uncontrolled site, and how far simulated traffic is from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

import numpy as np

from laneweave.simulation.measurements import Measurements
from laneweave.sumo_config.scenario import MOVEMENTS, WEAVING, Scenario

Measure = Literal["delay_s", "travel_time_s", "speed_kmh", "lane_changes_per_h", "lane_change_share"]
LABELS: dict[Measure, str] = {
    "delay_s": "Delay (s)",
    "travel_time_s": "Travel time (s)",
    "speed_kmh": "Speed (km/h)",
    "lane_changes_per_h": "Lane changes (per h)",
    "lane_change_share": "Share of lane changes",
}
_MAX_SHORTFALL = 0.02
_MAX_MISSED_SHARE = 0.005


@dataclass(frozen=True)
class Observation:
    """One observed value; or, where `low` and `high` differ, a range that the value is known to lie in."""

    measure: Measure
    low: float
    high: float
    movement: str = "all"
    lane: int = 0
    position_m: float = 0.0
    sections: tuple[int, int] = (1, 1)
    tolerance: float | None = None

    @property
    def place(self) -> str:
        """Where, or of whom, it was observed."""
        if self.measure == "speed_kmh":
            return f"lane {self.lane} at {self.position_m:g} m"
        if self.measure in ("delay_s", "travel_time_s"):
            return self.movement
        first, last = self.sections
        return f"{self.movement}, " + (f"section {first}" if first == last else f"sections {first} to {last}")

    def allowed_error(self, scenario: Scenario) -> float:
        """The error that still counts as a match."""
        if self.tolerance is not None:
            return self.tolerance
        value = self.low if math.isfinite(self.low) else self.high
        match self.measure:
            case "delay_s":
                return max(1.0, 0.15 * value)
            case "travel_time_s":
                return max(1.0, 0.15 * (value - _free_flow_s(scenario, self.movement)))
            case "speed_kmh":
                return 5.0
            case "lane_changes_per_h":
                return max(50.0, 0.15 * value)
            case "lane_change_share":
                return 0.05

    def simulated(self, scenario: Scenario, runs: Sequence[Measurements]) -> float | None:
        """The same quantity, as the mean over replications."""
        values = [value for run in runs if (value := self._in_run(scenario, run)) is not None]
        return fmean(values) if values else None

    def error(self, scenario: Scenario, runs: Sequence[Measurements]) -> float:
        """The signed error in multiples of the allowed one; infinite if the quantity never occurred."""
        value = self.simulated(scenario, runs)
        if value is None:
            return math.inf
        return (value - min(max(value, self.low), self.high)) / self.allowed_error(scenario)

    def _in_run(self, scenario: Scenario, run: Measurements) -> float | None:
        if self.measure == "speed_kmh":
            profile = zip(scenario.site.detector_positions_m, run.speed_profile_kmh[self.lane], strict=True)
            points = [(position_m, speed) for position_m, speed in profile if speed is not None]
            return float(np.interp(self.position_m, *np.transpose(points))) if points else None
        if self.measure in ("delay_s", "travel_time_s"):
            delay_s = run.delay_s[self.movement]
            if delay_s is None or self.measure == "delay_s":
                return delay_s
            return delay_s + _free_flow_s(scenario, self.movement)
        rows = [run.lane_changes_per_h[name] for name in WEAVING if self.movement in (name, "all")]
        changes = sum(sum(row[self.sections[0] - 1 : self.sections[1]]) for row in rows)
        if self.measure == "lane_changes_per_h":
            return changes
        total = sum(map(sum, rows))
        return changes / total if total else None


def implausibility(scenario: Scenario, runs: Sequence[Measurements]) -> dict[str, float]:
    """Faults that no observed site has, each with its size. A sound fit has none."""
    measured = fmean(run.vehicle_count["all"] for run in runs)
    unserved = fmean(run.backlog for run in runs) / max(measured, 1)
    missed = fmean(run.missed_turns for run in runs) / max(scenario.weavers, 1)
    faults = {
        "vehicles collide or teleport": 10 * fmean(run.collisions + run.teleports for run in runs),
        "over 2% of the demand cannot enter": unserved / _MAX_SHORTFALL - 1,
        "over 0.5% of weaving drivers miss their turn": missed / _MAX_MISSED_SHARE - 1,
    }
    return {fault: size for fault, size in faults.items() if size > 0}


def misfit(observations: Sequence[Observation], scenario: Scenario, runs: Sequence[Measurements]) -> float:
    """What calibration minimises. Each kind of measure weighs the same, however many rows it has."""
    squares: dict[Measure, list[float]] = {}
    for observation in observations:
        squares.setdefault(observation.measure, []).append(min(observation.error(scenario, runs) ** 2, 1e9))
    return sum(map(fmean, squares.values())) + sum(implausibility(scenario, runs).values())


def _free_flow_s(scenario: Scenario, movement: str) -> float:
    names = [name for name in MOVEMENTS if movement in (name, "all")]
    return fmean(map(scenario.site.free_flow_s, names), [scenario.demand_veh_h(name) for name in names])
