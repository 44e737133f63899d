"""Slow traffic beyond the measured exits: a speed limit, by interval, on the road that follows each."""

from xml.etree import ElementTree

from laneweave.network.edges import RUN_OUT
from laneweave.sumo_config.scenario import Scenario

SPEED_KEYS = {"F": "mainline_speed_kmh", "R": "ramp_speed_kmh"}
"""The key of `[downstream]` for each exit."""
# Dawdling and lane changes keep a queue's discharge below what its headways allow.
_DISCHARGE = 0.6


def slow_exits(scenario: Scenario) -> dict[str, tuple[float, ...]]:
    """For each exit that is ever slower than its limit, the speed beyond it in each of the scenario's periods."""
    slow = {}
    for road, key in SPEED_KEYS.items():
        given, limit_kmh = getattr(scenario.downstream, key), scenario.site.exit_speed_kmh(road)
        if given is not None:
            speeds = [given[interval] if isinstance(given, tuple) else given for *_, interval in scenario.periods()]
            if min(speeds) < limit_kmh:
                slow[road] = tuple(min(speed_kmh, limit_kmh) for speed_kmh in speeds)
    return slow


def speed_signs(scenario: Scenario) -> ElementTree.Element:
    """SUMO's variable speed signs. As with the demand, the first speed holds in the warm-up and the last to the end."""
    root = ElementTree.Element("additional")
    starts_s = [0.0, *(start_s for start_s, *_ in scenario.periods()[1:])]
    for road, speeds in slow_exits(scenario).items():
        lanes = " ".join(f"{RUN_OUT[road]}_{index}" for index in range(scenario.site.graph.exit(road).lanes))
        sign = ElementTree.SubElement(root, "variableSpeedSign", id=RUN_OUT[road], lanes=lanes)
        for start_s, speed_kmh in zip(starts_s, speeds, strict=True):
            ElementTree.SubElement(sign, "step", time=f"{start_s:.2f}", speed=f"{speed_kmh / 3.6:.4f}")
    return root


def clearing_s(scenario: Scenario) -> float:
    """More time than the slow exits need to pass every vehicle that is due by the end of the measured period."""
    drivers, heavy, total_s = scenario.drivers, scenario.demand.heavy_share, 0.0
    space_m = drivers.min_gap_m + (1 - heavy) * drivers.length_m + heavy * scenario.lorries.length_m
    for road, speeds in slow_exits(scenario).items():
        peak_veh_h = max(
            sum(scenario.demand.flow_veh_h(origin + road, interval) for origin in "FR")
            for *_, interval in scenario.periods()
        )
        each_lane = peak_veh_h * scenario.run.end_s / 3600 / scenario.site.graph.exit(road).lanes
        total_s += each_lane * (drivers.tau_s + 3.6 * space_m / min(speeds)) / _DISCHARGE
    return total_s
