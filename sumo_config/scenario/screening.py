"""The cheaper protocol on which searches rank plans. No reported figure comes from it."""

from laneweave.sumo_config.scenario import MOVEMENTS, Downstream, Scenario

_WARMUP_S = 60.0
_COUNTING_S = 120
_ROADS_M = {"mainline_approach_m": 200.0, "mainline_exit_m": 100.0, "ramp_exit_m": 100.0}


def for_screening(scenario: Scenario, whole_approach: bool = False) -> Scenario:
    """The same measured vehicles, after a shorter warm-up and on shorter roads to and from the weave.

    `whole_approach` is for a treatment that counts the traffic and acts before the weave.
    """
    if scenario.downstream != Downstream():  # a queue from downstream needs its time, and its room
        return scenario
    graph, roads_m = scenario.site.graph, dict(_ROADS_M)
    # Through traffic in a lane that ends, or leaves, sorts itself on the approach.
    if whole_approach or any(graph.changes_left(0, lane, "F") for _, lane in graph.mainline_in.links):
        del roads_m["mainline_approach_m"]
    short = scenario.changed(site={key: min(getattr(scenario.site, key), most) for key, most in roads_m.items()})
    # The road must have time to fill, however long or slow it is.
    fill_s = round(2 * max(map(short.site.free_flow_s, MOVEMENTS))) + _COUNTING_S * whole_approach
    return short.changed(run={"warmup_s": min(scenario.run.warmup_s, max(_WARMUP_S, fill_s))})
