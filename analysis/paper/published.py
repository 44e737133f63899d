"""The paper's own figures, and our runs of its experiments."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from laneweave.analysis.reports.compare import Comparison
from laneweave.analysis.reports.optimise import Optimisation
from laneweave.analysis.results.gain import Gain
from laneweave.optimiser.search import Step

PAPER: dict[str, Any] = tomllib.loads((Path(__file__).parent / "data" / "paper.toml").read_text(encoding="utf-8"))
DEMANDS: dict[float, dict[str, Any]] = {demand["rf_ratio"]: demand for demand in PAPER["demands"]}
M60_RATIO = 0.5


@dataclass(frozen=True)
class DemandResult:
    """One demand of Table 6: the gain of the paper's PSO, and the robust search's with its yardsticks."""

    paper: Gain
    robust: Comparison


@dataclass(frozen=True)
class Experiments:
    """What has been run. A part that was not asked for is empty."""

    swarms: Mapping[int, Sequence[Optimisation]] = field(default_factory=dict)
    """By number of particles, the repeated searches."""
    penalty: tuple[Optimisation, Optimisation] | None = None
    """The same search without, and with, the penalty."""
    demands: Mapping[float, DemandResult] = field(default_factory=dict)
    """By RF ratio."""

    @property
    def has_all_demands(self) -> bool:
        """Whether all of Table 6 was run."""
        return len(self.demands) == len(DEMANDS)


def final_fitness(searches: Sequence[Optimisation]) -> list[float]:
    """Each search's best fitness at its last iteration."""
    return [search.search.history[-1].value for search in searches]


def delays_saved_percent(searches: Sequence[Optimisation]) -> list[float]:
    """The share of the mean delay that each search's plan saves on fresh seeds; empty unless all can be measured."""
    shares = [saved.mean for search in searches if (saved := search.score.delay_saved_percent())]
    return shares if len(shares) == len(searches) else []


def fitness_by_iteration(searches: Sequence[Optimisation]) -> list[float]:
    """The best fitness after each iteration, averaged over the searches."""
    return [sum(step.value for step in steps) / len(steps) for steps in zip(*map(_iterations, searches), strict=True)]


def speed_on_own_seed_kmh(search: Optimisation, penalised: bool = True) -> float:
    """S of a search's best plan on the one seed that the search saw, from equation 5 with N = 0."""
    return speeds_by_iteration_kmh(search, penalised)[-1]


def speeds_by_iteration_kmh(search: Optimisation, penalised: bool = True) -> list[float]:
    """As `speed_on_own_seed_kmh`, after each iteration."""
    return [1 / (best.value - penalised * best.missed**2) for best in _iterations(search)]


def _iterations(search: Optimisation) -> Sequence[Step]:
    """The history has a step for each swarm's turn, and an iteration is a turn of both."""
    return search.search.history[1::2]
