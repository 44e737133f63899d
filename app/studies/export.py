"""Handing a scenario over as plain SUMO files."""

import tempfile
from pathlib import Path

from laneweave.advisory.attachment import seeded_draws
from laneweave.advisory.treatment import Treatment, acting, works_for
from laneweave.advisory.treatments.line import Line, keeps_to_lines
from laneweave.analysis.reports.output import write_output
from laneweave.errors import InputError
from laneweave.studies.seeds import check_seed
from laneweave.sumo_config.inputs import files
from laneweave.sumo_config.inputs.demand import draw_arrivals
from laneweave.sumo_config.scenario import Scenario


def export(scenario: Scenario, folder: str | Path, seed: int = 1, plan: Treatment | None = None) -> Path:
    """Write the network, detectors and one seed's uncontrolled traffic; return the `.sumocfg`.

    `plan` may be a line, which becomes SUMO's own restrictions on changing lane.
    """
    check_seed(seed)
    lines = [part for part in acting(plan, scenario) if isinstance(part, Line)]
    if len(lines) < len(acting(plan, scenario)):
        raise InputError("Only a line can be written as plain SUMO files; the other treatments need the controller.")
    draw, arrivals = seeded_draws(seed), draw_arrivals(scenario, seed) if lines else ()
    unruly = {
        a.id for a in arrivals if a.movement in scenario.advisable and not keeps_to_lines(a.id, scenario.advisory, draw)
    }
    with tempfile.TemporaryDirectory() as scratch:
        files.export(scenario, Path(scratch), seed, works_for(plan, scenario), unruly)
        contents = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    write_output(Path(folder), "export", scenario, {"demand": [seed]}, contents)
    return Path(folder) / files.CONFIG_FILE
