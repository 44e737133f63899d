"""The cheaper protocol on which searches rank plans. No reported figure comes from it."""

from laneweave.sumo_config.scenario import Scenario

_WARMUP_S = 120.0
_EXIT_M = 150.0


def for_screening(scenario: Scenario) -> Scenario:
    """The same measured vehicles, after a shorter warm-up and with shorter exit roads."""
    site = scenario.site
    # The road must have time to fill, however long or slow it is.
    fill_s = 2 * max(site.free_flow_s("FF"), site.free_flow_s("RF"))
    return scenario.changed(
        run={"warmup_s": min(scenario.run.warmup_s, max(_WARMUP_S, round(fill_s)))},
        site={"mainline_exit_m": min(site.mainline_exit_m, _EXIT_M), "ramp_exit_m": min(site.ramp_exit_m, _EXIT_M)},
    )
