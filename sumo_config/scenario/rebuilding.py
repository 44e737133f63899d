"""Setting another design on a scenario's road, so that each movement is measured over the same length on both.

A design gives the lanes, the limits and the weave's length. What the weave gains in length comes out of the measured
roads beside it: upstream by as much as the design's on-ramp is shorter, and downstream for the rest.
"""

from pydantic import ValidationError

from laneweave.errors import InputError
from laneweave.network.site import MIN_ROAD_M, Site
from laneweave.sumo_config.scenario import Scenario

LIMITS = ("mainline_speed_kmh", "ramp_speed_kmh", "off_ramp_speed_kmh")


def lengthened(scenario: Scenario, design: Site) -> Scenario:
    """The scenario with measured roads long enough to take a design; the very same one if they are."""
    site, taken_m = scenario.site, _taken_m(scenario.site, design)
    # A meter's queue stands on the on-ramp, so its drawn length matters.
    least_m = dict.fromkeys(taken_m, MIN_ROAD_M) | {"ramp_approach_m": max(MIN_ROAD_M, design.ramp_approach_m)}
    wanted_m = {key: round(least_m[key] + length_m, 4) for key, length_m in taken_m.items()}
    longer = {key: length_m for key, length_m in wanted_m.items() if length_m > getattr(site, key) + 1e-3}
    return scenario.model_copy(update={"site": _with_lengths(site, longer)}) if longer else scenario


def on_design(scenario: Scenario, design: Site) -> Scenario:
    """A scenario that is long enough, with a design in place of its site."""
    site, demand = scenario.site, scenario.demand
    left_m = {key: getattr(site, key) - length_m for key, length_m in _taken_m(site, design).items()}
    if design.mainline_lanes != site.mainline_lanes:
        demand = demand.model_copy(update={"lane_shares": None})
    # Not validated as a whole: a sensitivity test may pass the limit on a flow.
    return scenario.model_copy(update={"site": _with_lengths(design, left_m), "demand": demand})


def reference_s(scenario: Scenario, rebuilt: Scenario, movement: str) -> float:
    """The time against which delay is measured on a new road: that of its lengths at the old road's limits.

    So a higher limit shows as time saved, and the mere moving of a gore does not.
    """
    limits = {key: getattr(scenario.site, key) for key in LIMITS}
    return rebuilt.model_copy(update={"site": rebuilt.site.model_copy(update=limits)}).free_flow_s(movement)


def differences(scenario: Scenario, design: Site) -> list[str]:
    """How a design differs from the scenario's site, in phrases."""

    def facts(site: Site) -> dict[str, str]:
        graph, length, speed = site.graph, scenario.units.length.text, scenario.units.speed.text
        return {
            "a weave of {}": length(site.length_m),
            "{} lanes on the mainline's approach": str(graph.mainline_in.lanes),
            "{} lanes on the mainline's exit": str(graph.mainline_out.lanes),
            "{} lanes on the on-ramp": str(graph.on_ramp.lanes),
            "{} lanes on the off-ramp": str(graph.off_ramp.lanes),
            "the ramps on the {}": site.ramps_side,
            "driving on the {}": site.driving_side,
            "a mainline limit of {}": speed(site.mainline_speed_kmh),
            "an on-ramp limit of {}": speed(site.ramp_speed_kmh),
            "an off-ramp limit of {}": speed(site.exit_speed_kmh("R")),
        }

    old, new = facts(scenario.site), facts(design)
    found = [f"{text.format(new[text])}, not {old[text]}" for text in old if old[text] != new[text]]
    found += ["other connections between the lanes"] * (design.connections != scenario.site.connections)
    return [phrase.replace("1 lanes", "1 lane") for phrase in found]


def _taken_m(site: Site, design: Site) -> dict[str, float]:
    """What the design's weave takes from each measured road; negative if it is the shorter one."""
    gained_m = design.length_m - site.length_m
    upstream_m = min(max(site.ramp_approach_m - design.ramp_approach_m, min(gained_m, 0)), max(gained_m, 0))
    before = dict.fromkeys(("mainline_approach_m", "ramp_approach_m"), round(upstream_m, 4))
    return before | dict.fromkeys(("mainline_exit_m", "ramp_exit_m"), round(gained_m - upstream_m, 4))


def _with_lengths(site: Site, lengths_m: dict[str, float]) -> Site:
    near = {key: max(length_m, MIN_ROAD_M) for key, length_m in lengths_m.items()}
    try:
        return Site.model_validate(site.model_dump() | near)
    except ValidationError as error:
        key, cause = error.errors()[0]["loc"], error.errors()[0]["msg"].lower()
        raise InputError(
            f"The two roads cannot be given the same measured length, as site.{key[0]} would be {near[str(key[0])]:g} "
            f"({cause}); shorten it."
        ) from error
