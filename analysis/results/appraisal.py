"""Options for a site, how each stands up to other days and drivers, and which to recommend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from laneweave.advisory import traits
from laneweave.advisory.treatment import Treatment
from laneweave.analysis.results.gain import Gain
from laneweave.analysis.results.verdict import is_gain, may_harm
from laneweave.sumo_config.scenario import MOVEMENTS


class Harm(NamedTuple):
    """A condition under which an option does harm. It is not `sure` where the seeds leave that open."""

    condition: str
    what: str
    sure: bool


@dataclass(frozen=True)
class Option:
    """A tuned treatment, its gain on the scoring seeds, and its gain under each stress."""

    name: str
    label: str
    gain: Gain
    stresses: Mapping[str, Gain]
    missed_limit: float

    @property
    def plan(self) -> Treatment | None:
        """The treatment."""
        return self.gain.advised.plan

    @property
    def needs(self) -> list[str]:
        """What an agency must provide."""
        return traits.needs(self.plan)

    @property
    def needs_equipped(self) -> bool:
        """Whether it works through equipped vehicles."""
        return traits.needs_equipped(self.plan)

    @property
    def burden(self) -> tuple[bool, int]:
        """A sort key: lightest first. Equipped vehicles weigh most, as an agency cannot buy them."""
        return self.needs_equipped, len(self.needs)

    @property
    def saved_s(self) -> float:
        """The mean delay saved a vehicle."""
        saved = self.gain.delay_saved_s()
        return saved.mean if saved else 0.0

    def losers(self) -> list[str]:
        """The movements that lose time."""
        return [name for name in MOVEMENTS if self.gain.harms(name)]

    def fault(self) -> str | None:
        """What rules it out at the site's own demand, whatever it saves."""
        return ", and ".join(self.gain.faults(self.missed_limit)) or None

    def harms(self) -> list[Harm]:
        """The stresses under which it raises delay or has a fault."""
        found = []
        for condition, gain in self.stresses.items():
            found += [Harm(condition, fault, True) for fault in gain.faults(self.missed_limit)]
            if (saved := gain.delay_saved_s()) and may_harm(saved):
                found.append(Harm(condition, f"adds {saved.scaled(-1).text(1, ' s')} of delay a vehicle", gain.harms()))
        return found


def worth_doing(options: Sequence[Option]) -> list[Option]:
    """Those that save time and have no fault. The chance of a false gain is shared among all that were tried."""
    return [o for o in options if is_gain(o.gain.delay_saved_s(), tried=len(options)) and not o.fault()]


def best_of(options: Sequence[Option]) -> Option | None:
    """The one that needs least, of those that the greatest saver does not beat clearly and by enough to matter."""
    if not options:
        return None
    top = max(options, key=lambda option: option.saved_s)
    peers = [option for option in options if not Gain(option.gain.advised, top.gain.advised).helps]
    return min(peers, key=lambda option: (option.burden, -option.saved_s))
