"""The cheaper protocol on which searches rank plans. No reported figure comes from it."""

from laneweave.sumo_config.scenario import MOVEMENTS, Scenario

_WARMUP_S = 60.0
_ROADS_M = {"mainline_approach_m": 200.0, "mainline_exit_m": 100.0, "ramp_exit_m": 100.0}


def for_screening(scenario: Scenario) -> Scenario:
    """The same measured vehicles, after a shorter warm-up and on shorter roads to and from the weave."""
    short = scenario.changed(site={key: min(getattr(scenario.site, key), most) for key, most in _ROADS_M.items()})
    # The road must have time to fill, however long or slow it is.
    fill_s = round(2 * max(map(short.site.free_flow_s, MOVEMENTS)))
    return short.changed(run={"warmup_s": min(scenario.run.warmup_s, max(_WARMUP_S, fill_s))})
