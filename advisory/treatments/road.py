"""Any design that the user has drawn: the `[site]` of another scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from laneweave.advisory.treatments.rebuilding import WHOLE_ROAD, Rebuilding
from laneweave.errors import InputError
from laneweave.network.site import Site
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.rebuilding import differences
from laneweave.sumo_config.scenario.scenario_file import BUNDLED, read_scenario, with_settings


@dataclass(frozen=True, init=False)
class Road(Rebuilding):
    """It gives the lanes, the limits and the weave's length. The traffic and the drivers stay the scenario's."""

    kind: ClassVar[str] = "road"
    label: ClassVar[str] = "another road"
    usage: ClassVar[str] = "road:FILE"
    builds: ClassVar[int] = WHOLE_ROAD

    site: Site

    def __init__(self, site: Site | Scenario | Mapping[str, Any] | None = None) -> None:
        if isinstance(site, Mapping):  # as a plan file has it
            keys = [(f"site.{key}", value) for key, value in site.items() if value is not None]
            site = with_settings(Scenario(), keys, "road") if keys else None
        if not isinstance(site, Site | Scenario):
            raise InputError("road: give its site, as a scenario's [site] table has it.")
        object.__setattr__(self, "site", site.site if isinstance(site, Scenario) else site)

    @classmethod
    def parse(cls, argument: str, scenario: Scenario) -> "Road":
        """`road:other.toml`, or a bundled scenario by name."""
        if not argument:
            raise InputError("--plan road: give the scenario that has the design, such as road:other.toml.")
        other, reading = read_scenario(argument)
        if argument not in BUNDLED and not any(key.startswith("site.") for key in reading.written):
            raise InputError(f"road:{argument} has no [site] table, so it draws no road.")
        return cls(other)

    @classmethod
    def usual(cls) -> None:
        """Only the user can draw one."""

    def redraw(self, site: Site) -> Site:
        """Its own site."""
        return self.site

    def describe(self, scenario: Scenario) -> str:
        """How it differs from the scenario's."""
        found = differences(scenario, self.site)
        return f"another road, with {'; '.join(found)}" if found else "the same road"

    def settings(self) -> dict[str, Any]:
        """The site itself, so that a saved plan does not depend on the file."""
        return {"site": self.site.model_dump(mode="json")}
