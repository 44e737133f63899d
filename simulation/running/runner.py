"""Running many replications: from the store where they are known, else in parallel."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self, cast

from laneweave.errors import InputError, RunError
from laneweave.simulation.model_run.model_job import AnyJob, AnyOutcome, ModelJob, ModelRun
from laneweave.simulation.running.cluster import ClusterPool
from laneweave.simulation.running.pool import HANG_S, LocalPool, available_cores
from laneweave.simulation.running.store import Store
from laneweave.simulation.scenario_run.job import Job
from laneweave.simulation.scenario_run.measurements import Measurements, Outcome

MAX_WORKERS = 1024


class Runner:
    """Keeps workers warm and results stored across studies. Use it in a `with` block.

    `workers` defaults to all cores. `store` is an SQLite file; without one, results last as long as the
    runner. `scheduler` is the address of a Dask scheduler, whose workers then replace the local ones.
    """

    def __init__(
        self,
        workers: int | None = None,
        store: str | Path | None = None,
        scheduler: str | None = None,
        hang_s: float = HANG_S,
    ) -> None:
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers is {workers}; give a number from 1 to {MAX_WORKERS}.")
        self.workers = workers or available_cores()
        self.simulated = 0
        """How many replications were run, rather than found in the store."""
        self._scheduler, self._hang_s = scheduler, hang_s
        self._store = Store(None if store is None else Path(store))
        self._pools: dict[bool, LocalPool | ClusterPool] = {}

    @property
    def on_cluster(self) -> bool:
        """Whether replications go to a Dask scheduler's workers."""
        return self._scheduler is not None

    @property
    def slots(self) -> int:
        """How many replications can run at once: the local workers, or the cluster's threads now (at least 1)."""
        pool = self._pool(local=False)
        return max(1, pool.threads()) if isinstance(pool, ClusterPool) else self.workers

    def run(self, jobs: Sequence[Job], tick: Callable[[], None] = lambda: None) -> list[Outcome]:
        """The jobs' outcomes, in order. Each is stored the moment it finishes; `tick` is called for each."""
        return cast(list[Outcome], self._run(jobs, tick))

    def run_models(self, jobs: Sequence[ModelJob], tick: Callable[[], None] = lambda: None) -> list[ModelRun]:
        """As `run`, for runs of a user's own model."""
        return cast(list[ModelRun], self._run(jobs, tick))

    def _run(self, jobs: Sequence[AnyJob], tick: Callable[[], None]) -> list[AnyOutcome]:
        wanted, outcomes = Counter(jobs), {}

        def finish(job: AnyJob, outcome: AnyOutcome) -> None:
            outcomes[job] = outcome
            for _ in range(wanted[job]):
                tick()

        for job in wanted:
            if not job.has_side_effects and (known := self._store.get(job)) is not None:
                finish(job, known)
        if missing := [job for job in wanted if job not in outcomes]:
            pool = self._pool(local=any(job.has_side_effects for job in missing))
            try:
                for job, outcome in pool.completed(missing):
                    self._keep(job, outcome)
                    self.simulated += 1
                    finish(job, outcome)
            except BaseException:
                try:
                    with contextlib.suppress(RunError):  # the first failure is the one to report
                        for job, outcome in pool.batch.abandon():
                            self._keep(job, outcome)
                finally:
                    self._close_pools()
                raise
        return [outcomes[job] for job in jobs]

    def measure(self, jobs: Sequence[Job], tick: Callable[[], None] = lambda: None) -> list[Measurements]:
        """As `run`, for jobs that are never stopped early."""
        finished = [outcome for outcome in self.run(jobs, tick) if isinstance(outcome, Measurements)]
        if len(finished) < len(jobs):
            raise ValueError("A job with max_missed was stopped early; use run() for those.")
        return finished

    def close(self) -> None:
        """End the workers and close the store."""
        try:
            self._close_pools()
        finally:
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _keep(self, job: AnyJob, outcome: AnyOutcome) -> None:
        # In sumo-gui the user can close lanes or remove vehicles, so its result is not kept.
        if not job.gui:
            self._store.put(job, outcome)

    def _pool(self, local: bool) -> LocalPool | ClusterPool:
        scheduler = None if local else self._scheduler
        remote = scheduler is not None
        if remote not in self._pools:
            self._pools[remote] = LocalPool(self.workers, self._hang_s) if scheduler is None else ClusterPool(scheduler)
        return self._pools[remote]

    def _close_pools(self) -> None:
        while self._pools:
            self._pools.popitem()[1].close()
