"""Finding the weaves of a map, a SUMO network or a whole model, and making a scenario of each."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from pydantic import ValidationError

from laneweave.errors import InputError
from laneweave.files.text import tidy
from laneweave.network.finding.road_file import kind_of
from laneweave.network.finding.roads import Roads, Side
from laneweave.network.finding.weaves import Weave, find_weaves, read_roads
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.flows import MAX_DURATION_S
from laneweave.sumo_config.user_model.found_scenario import Found, with_scenario
from laneweave.sumo_config.user_model.model import read_model, typed_seconds
from laneweave.sumo_config.user_model.model_traffic import read_traffic
from laneweave.sumo_config.user_model.weave_demand import Count, count_weaves

if TYPE_CHECKING:
    from laneweave.analysis.reports.page import Report


@dataclass(frozen=True)
class Finding:
    """The weaves of some roads, in the order of their numbers."""

    path: Path
    roads: Roads
    found: tuple[Found, ...]
    warnings: tuple[str, ...] = ()

    @property
    def weaves(self) -> tuple[Weave, ...]:
        """Each weave, whether or not it has a scenario."""
        return tuple(each.weave for each in self.found)

    def scenario(self, number: int) -> Scenario:
        """The scenario of the weave with this number."""
        if not 1 <= number <= len(self.found):
            raise InputError(f"{self.path} has no weave {number}; it has {len(self.found)}, numbered from 1.")
        if (scenario := self.found[number - 1].scenario) is None:
            raise InputError(f"Weave {number} has no scenario. {self.weaves[number - 1].note}")
        return scenario

    def report(self) -> "Report":
        """The list, the map and the lane diagrams, with weaves.csv and the scenarios as its files."""
        from laneweave.analysis.reports.find import find_report

        return find_report(self.path.name, self.roads, self.found, self.warnings)

    def write_report(self, folder: str | Path) -> Path:
        """Write the report, weaves.csv and the scenarios, and return the page's path."""
        return self.report().write(folder)


def list_weaves(roads: str | Path) -> tuple[Weave, ...]:
    """The weaves of a map, a network or a .sumocfg, numbered as `find` numbers them. No traffic is read."""
    path = Path(roads)
    return find_weaves(read_roads(read_model(path).network if kind_of(path) == "configuration" else path))


def find(
    roads: str | Path,
    *,
    driving_side: str | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
) -> Finding:
    """List the weaves of an OpenStreetMap file, a SUMO network or a .sumocfg, with a scenario for each.

    A .sumocfg gives the demand too: that of each weave's busiest 15 minutes, or from `start` to `end`, which are
    the model's seconds or like "7:30". `driving_side` is "left" or "right", for a map that misleads.
    """
    path, period = Path(roads), _period(start, end)
    side = None if driving_side is None else tidy(driving_side).lower()
    if side not in (None, "left", "right"):
        raise InputError(f"--driving-side is {driving_side!r}; use left or right.")
    model = read_model(path) if kind_of(path) == "configuration" else None
    if period and not model:
        raise InputError(f"{path} has no traffic to count. Leave out --from and --to, or give a .sumocfg.")
    network = read_roads(model.network if model else path, cast(Side | None, side))
    weaves = find_weaves(network)
    counts: list[Count | None] = [None] * len(weaves)
    warnings: tuple[str, ...] = ()
    if model and weaves:
        traffic = read_traffic(model)
        counts, warnings = [*count_weaves(traffic, network, weaves)], traffic.warnings
    if period and any(counts) and not any(count.vehicles(*period).any() for count in counts if count):
        raise InputError(f"{path}: no traffic passes a weave from {start} to {end}. Choose other times, or none.")
    try:
        found = (with_scenario(weave, network.credit, n, period) for weave, n in zip(weaves, counts, strict=True))
        return Finding(path, network, tuple(found), warnings)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: its traffic does not fit a scenario ({cause}). Choose another period.") from error


def _period(start: float | str | None, end: float | str | None) -> tuple[float, float] | None:
    if start is None and end is None:
        return None
    if start is None or end is None:
        raise InputError("Give both --from and --to, or neither for the busiest 15 minutes.")
    try:
        start_s, end_s = (typed_seconds(time) for time in (start, end))
    except ValueError as error:
        raise InputError(f"--from and --to: {error}.") from error
    if not 60 <= end_s - start_s <= MAX_DURATION_S:
        raise InputError(f"--from {start} --to {end}: make the period between a minute and a day long.")
    return start_s, end_s
