"""Flows that no motorway has, which nearly always mean a slip in the input."""

from itertools import pairwise

from laneweave.counting.split import by_interval, counts_of
from laneweave.sumo_config.scenario import MOVEMENTS, Scenario

MOST_VEH_H_LANE = 3000
"""A quarter above the Highway Capacity Manual's highest capacity of a freeway lane, 2,400 cars an hour."""
_LEAST_VEH_H_LANE = 100


def flow_warnings(scenario: Scenario) -> list[str]:
    """Warnings of flows too high, too low or too odd to be what was meant."""
    demand, graph, found = scenario.demand, scenario.site.graph, []
    intervals = by_interval([getattr(demand, name) for name in MOVEMENTS])
    counts = [counts_of(flows) for flows in intervals]
    roads = {"mainline": graph.mainline_in, "on-ramp": graph.on_ramp, "off-ramp": graph.off_ramp}
    for (name, road), flows in zip(roads.items(), zip(*counts, strict=True), strict=True):
        if (lane_veh_h := demand.scale * max(flows) / road.lanes) > MOST_VEH_H_LANE:
            when = f" in interval {flows.index(max(flows)) + 1}" if len(flows) > 1 else ""
            found.append(
                f"The {name} is given {lane_veh_h:,.0f} veh/h a lane{when}, which no motorway carries. Check its "
                "lanes, and that hourly flows or a total were not taken for an interval's count."
            )
    mainline_veh_h = max(count[0] for count in counts)
    for name, flows in zip(MOVEMENTS[:3], zip(*intervals, strict=True), strict=False):
        # 5.300 is read as 5.3, and 5,300 in a list or a CSV file as 5 and 300.
        slips = [flow for flow in flows if 1 <= flow < 10 and flow % 1 and max(flows) < 10]
        slips += [a for a, b in pairwise(flows) if 1 <= a < 10 and b >= 100]
        slips += [flow for flow in flows if name == "FF" and 1 <= flow < 30 and max(map(max, intervals)) >= 100]
        if slips:
            return [
                *found,
                f"{name} is only {slips[0]:g} veh/h. If it was written with a thousands separator, as in 5,300 or "
                "5.300, it has been misread: write 5300.",
            ]
    if 0 < mainline_veh_h < _LEAST_VEH_H_LANE * graph.mainline_in.lanes:
        found.append(
            f"The mainline carries at most {mainline_veh_h:,.0f} veh/h, which is an empty motorway. Check that "
            "counts of a few minutes were not taken for hourly flows."
        )
    return found
