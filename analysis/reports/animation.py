"""Recorded traffic, packed for the report's replay player."""

from collections.abc import Mapping

from laneweave.analysis.reports.page import Animation
from laneweave.analysis.reports.road import ramps_on_top
from laneweave.analysis.reports.style import MOVEMENT_COLOURS, MOVEMENT_NAMES
from laneweave.network.edges import edges_of
from laneweave.simulation.scenario_run.measurements import Dot, Measurements
from laneweave.simulation.scenario_run.replay import MARGIN_M
from laneweave.sumo_config.scenario import Scenario

_KINDS = {
    "through": {"label": "Needs no lane change", "colour": "#aab2bc"},
    **{name: {"label": label, "colour": MOVEMENT_COLOURS[name]} for name, label in MOVEMENT_NAMES.items()},
    "missed": {"label": "Missed its turn", "colour": "#ff4d4d"},
}
_SHAPES = {"held": 1, "changed": 2}


def animation(scenario: Scenario, runs: Mapping[str, Measurements]) -> Animation:
    """A replay of labelled replications of one seed. A dot is [vehicle, position, row, colour, shape]."""
    numbers: dict[str, int] = {}

    def packed(dot: Dot) -> list[float]:
        kind = list(_KINDS).index(dot.state if dot.state in _KINDS else dot.id[:2])
        return [numbers.setdefault(dot.id, len(numbers)), dot.position_m, dot.lane, kind, _SHAPES.get(dot.state, 0)]

    site, unit = scenario.site, scenario.units.length
    return Animation(
        {
            "cases": [
                {"label": label, "frames": [list(map(packed, frame)) for frame in run.replay or ()]}
                for label, run in runs.items()
            ],
            "states": list(_KINDS.values()),
            "seed": next(iter(runs.values())).seed,
            "edges": [[edge.from_m, edge.to_m, edge.first_row, edge.lanes, edge.road] for edge in edges_of(site)],
            "ticks": [[share * site.length_m, unit.text(share * site.length_m)] for share in (0, 0.25, 0.5, 0.75, 1)],
            "length_m": site.length_m,
            "margin_m": MARGIN_M,
            "ramps_on_top": ramps_on_top(site),
        }
    )
