"""Options for a site, how each stands up to other days and drivers, and which to recommend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from laneweave.advisory.treatment import BuiltIn, Treatment, parts
from laneweave.analysis.results.gain import WORTHWHILE_DELAY_S, Gain
from laneweave.analysis.results.statistics import SIGNIFICANCE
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
        return list(dict.fromkeys(need for part in self._parts for need in part.needs))

    @property
    def needs_equipped(self) -> bool:
        """Whether it works through equipped vehicles."""
        return BuiltIn.EQUIPPED in self.needs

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
        return _fault(self.gain, self.missed_limit)

    def harms(self) -> list[Harm]:
        """The stresses under which it raises delay or has a fault."""
        found = []
        for condition, gain in self.stresses.items():
            saved = gain.delay_saved_s()
            if saved and saved.mean <= -WORTHWHILE_DELAY_S and (saved.p_value or 0) < 4 * SIGNIFICANCE:
                found.append(Harm(condition, f"adds {saved.scaled(-1).text(1, ' s')} of delay a vehicle", gain.harms()))
            elif fault := _fault(gain, self.missed_limit):
                found.append(Harm(condition, fault, True))
        return found

    @property
    def _parts(self) -> list[BuiltIn]:
        return [part for part in parts(self.plan) if isinstance(part, BuiltIn)]


def _fault(gain: Gain, missed_limit: float) -> str | None:
    if gain.clearly_past_limit(missed_limit):
        return f"makes {gain.extra_missed:.1f} more drivers miss their turn in a replication"
    base, treated = (sum(run.collisions + run.teleports for run in case.runs) for case in (gain.base, gain.advised))
    if treated > base:
        return "causes collisions or gridlock"
    spills = [
        run.readings["meter_queue_m"] > run.readings["meter_storage_m"]
        for run in gain.advised.runs
        if "meter_queue_m" in run.readings
    ]
    return "has a queue that outgrows the ramp" if spills and fmean(spills) > 0.5 else None


def worth_doing(options: Sequence[Option]) -> list[Option]:
    """Those that save time and have no fault. The chance of a false gain is shared among all that were tried."""
    return [
        option
        for option in options
        if option.gain.helps
        and not option.fault()
        and (saved := option.gain.delay_saved_s())
        and (saved.p_value or 0) * len(options) < 2 * SIGNIFICANCE
    ]


def best_of(options: Sequence[Option]) -> Option | None:
    """The one that needs least, of those that the greatest saver does not beat clearly and by enough to matter."""
    if not options:
        return None
    top = max(options, key=lambda option: option.saved_s)
    peers = [option for option in options if not Gain(option.gain.advised, top.gain.advised).helps]
    return min(peers, key=lambda option: (option.burden, -option.saved_s))
