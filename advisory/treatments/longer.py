"""A longer weave: one gore moves away from the other."""

import re
from dataclasses import dataclass, replace
from typing import ClassVar

from laneweave.advisory.treatments.rebuilding import LENGTH, Impossible, Rebuilding
from laneweave.advisory.treatments.settings import check_setting, parse_settings
from laneweave.errors import InputError
from laneweave.files.text import as_key
from laneweave.network.site import MAX_LENGTH_M, Site
from laneweave.sumo_config.scenario import Scenario

_USUAL_M = 200
_GORES = {"diverge": "downstream", "merge": "upstream"}


@dataclass(frozen=True)
class Longer(Rebuilding):
    """The "diverge" gore moves downstream, or the "merge" gore upstream, into the measured roads beside it."""

    kind: ClassVar[str] = "longer"
    label: ClassVar[str] = "a longer weave"
    usage: ClassVar[str] = "longer:METRES, longer:METRES,gore=merge"
    builds: ClassVar[int] = LENGTH

    by_m: float = 0.0
    gore: str = "diverge"

    def __post_init__(self) -> None:
        check_setting(self, "by_m", 0, 100_000)
        if (gore := as_key(str(self.gore))) not in _GORES:
            raise InputError(f"longer: gore is {self.gore!r}; give {' or '.join(_GORES)}, whichever is to move.")
        object.__setattr__(self, "gore", gore)

    @classmethod
    def parse(cls, argument: str, scenario: Scenario) -> "Longer":
        """`longer:200` moves the diverge gore; `longer:200,gore=merge`, or `longer:200,merge`, the other."""
        items = argument.split(",")
        words = [item for item in items if re.fullmatch(r"(?i) *(gore *=.*|merge|diverge) *", item)]
        if len(words) > 1:
            raise InputError("longer: gore is given twice; keep one.")
        if not (length := ",".join(item for item in items if item not in words)):
            raise InputError("--plan longer: give the added length in metres, such as longer:200.")
        return cls(parse_settings(cls, length)["by_m"], *(word.rpartition("=")[2] for word in words))

    @classmethod
    def usual(cls) -> "Longer":
        """200 m, at the diverge gore."""
        return cls(_USUAL_M)

    def redraw(self, site: Site) -> Site:
        """The site with the stretch at that gore drawn out."""
        if not self.by_m:
            return site
        if site.length_m + self.by_m > MAX_LENGTH_M:
            raise Impossible(
                self.kind,
                f"the weave would be {site.length_m + self.by_m:,g} m long, and past {MAX_LENGTH_M:,} m its ramps "
                "are a separate merge and diverge",
                mend="Add less.",
            )
        lengths_m = list(site.graph.lengths_m)
        lengths_m[0 if self.gore == "merge" else -1] += self.by_m
        design = site.with_graph(replace(site.graph, lengths_m=tuple(lengths_m)))
        if self.gore == "diverge":
            return design
        # A design moves the merge gore by having a shorter on-ramp. Should too little be left, both roads gain some.
        return design.model_copy(update={"ramp_approach_m": site.ramp_approach_m - self.by_m})

    def describe(self, scenario: Scenario) -> str:
        """How much longer, and which gore moves."""
        added = scenario.units.length.text(self.by_m)
        return f"a weave that is {added} longer, with the {self.gore} gore moved {_GORES[self.gore]}"
