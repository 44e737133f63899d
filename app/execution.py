"""What all studies share: a runner, progress reports, and limits on the work asked for."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from laneweave.advisory.plan import Plan
from laneweave.network.errors import InputError
from laneweave.simulation.job import Extra, Job
from laneweave.simulation.measurements import Measurements, Outcome
from laneweave.simulation.runner import Runner
from laneweave.sumo_config.scenario import Scenario

MAX_REPLICATIONS = 10_000
MAX_BUDGET = 1_000_000

Progress = Callable[[int, int, str], None]
"""Told the replications done, the replications expected, and a note such as the best score so far."""


def check_range(name: str, value: float, lowest: float, highest: float) -> None:
    """Refuse an option outside its limits."""
    if not lowest <= value <= highest:
        raise InputError(f"{name} is {value:g}; give a number from {lowest:,} to {highest:,}.")


@dataclass
class Work:
    """A study's handle on its runner, which reports progress as replications finish."""

    runner: Runner
    progress: Progress | None
    total: int
    done: int = 0
    note: str = ""

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        """Run jobs that may be stopped early."""
        return self.runner.run(jobs, self._tick)

    def cases(
        self,
        cases: Sequence[tuple[Scenario, Plan | None]],
        seeds: Sequence[int],
        extras: frozenset[Extra] = frozenset(),
    ) -> list[list[Measurements]]:
        """Run each case on the same seeds, all in one batch."""
        jobs = [Job(scenario, plan, seed, extras) for scenario, plan in cases for seed in seeds]
        runs = self.measure(jobs)
        return [runs[start : start + len(seeds)] for start in range(0, len(runs), len(seeds))]

    def measure(self, jobs: Sequence[Job]) -> list[Measurements]:
        """Run jobs to their end."""
        return self.runner.measure(jobs, self._tick)

    def _tick(self) -> None:
        self.done += 1
        if self.progress:
            self.progress(self.done, max(self.done, self.total), self.note)


@contextlib.contextmanager
def working(runner: Runner | None, progress: Progress | None, total: int) -> Iterator[Work]:
    """Work on the caller's runner, or on one that lasts for this study alone."""
    with Runner() if runner is None else contextlib.nullcontext(runner) as active:
        yield Work(active, progress, total)
