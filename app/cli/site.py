"""Reading the site that a command is given."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from laneweave.cli import terminal
from laneweave.errors import printable

if TYPE_CHECKING:
    from laneweave.sumo_config.scenario import Scenario


def read_site(source: str, settings: Sequence[str] | None) -> "Scenario":
    """The scenario, with `--set` applied. It says what it understood, before any time is spent on a slip."""
    from laneweave.sumo_config.scenario.plausibility import flow_warnings
    from laneweave.sumo_config.scenario.scenario_file import read_scenario
    from laneweave.sumo_config.scenario.understood import understood

    scenario, reading = read_scenario(source, settings or ())
    for line in understood(scenario, reading):
        terminal.say(printable(line))
    for warning in flow_warnings(scenario):
        terminal.say(f"Warning: {warning}", style="yellow")
    return scenario
