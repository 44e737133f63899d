"""Running jobs on a dask.distributed cluster. Jobs and outcomes travel over its sockets; no file is shared."""

import asyncio
import contextlib
import logging
import re
import threading
import time
from collections.abc import Awaitable, Iterator, Sequence

from laneweave.errors import InputError, RunError
from laneweave.network.installation import sumo_version
from laneweave.simulation.model_run.model_job import AnyJob, AnyOutcome
from laneweave.simulation.running.pool import Batch, Worker
from laneweave.simulation.scenario_run.job import MODEL_VERSION

_CONNECT_S = 5
_ANSWER_S = 60
NO_WORKER_S = 300.0
"""How long a cluster that has lost every worker is given to find another."""
_REMIND_S = 60
_ADDRESS = re.compile(r"((tcp|tls|ucx|wss?)://)?(\[[0-9a-fA-F:]+\]|[\w.-]+):\d{1,5}")
_per_thread = threading.local()


def _versions() -> str:
    return f"SUMO {sumo_version()} with model version {MODEL_VERSION}"


def _run_here(job: AnyJob, expected: str) -> AnyOutcome:
    """Runs on a Dask worker. It checks versions each time, as workers may join at any moment."""
    if _versions() != expected:
        raise RunError(
            f"A Dask worker has {_versions()}, but this machine has {expected}. "
            "Install the same laneweave on every machine."
        )
    # libsumo allows one simulation a process and Dask workers have threads, so each thread gets a process.
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker()
    worker: Worker = _per_thread.worker
    return worker.run(job)


def _not_our_clients(_record: logging.LogRecord) -> bool:
    """Dask's client logs a lost connection, which we report in a sentence. It may do so even after it is closed."""
    return not hasattr(_per_thread, "runs_client")


async def _fetched(future: Awaitable[AnyOutcome]) -> AnyOutcome:
    return await future


class ClusterPool:
    """The workers of a Dask scheduler. Dask runs a lost worker's jobs again elsewhere."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError('--scheduler needs the cluster extra: pip install ".[cluster]"') from error
        self._address, self.batch = address, Batch()
        self._had_workers, self._reminded_s = False, -float("inf")
        self._empty_since_s: float | None = None
        # Checked first: a client that fails on its address hangs when it is collected.
        if not _ADDRESS.fullmatch(address):
            raise InputError(f"--scheduler {address}: not an address; write it like tcp://host:8786.")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise RunError(f"No Dask scheduler answered at {address} ({error}). Check that it is running.") from error
        # Each client has a thread of its own, so a user's other clients still log.
        self._client.loop.add_callback(setattr, _per_thread, "runs_client", True)
        logging.getLogger("distributed.client").addFilter(_not_our_clients)

    def threads(self) -> int:
        """The threads of all its workers."""
        with self._explained():
            if self._client.status != "running":
                raise ConnectionError
            by_worker = self._client.sync(self._client.scheduler.ncores, callback_timeout=_ANSWER_S)
        self._had_workers |= bool(by_worker)
        return sum(by_worker.values())

    def completed(self, jobs: Sequence[AnyJob]) -> Iterator[tuple[AnyJob, AnyOutcome]]:
        """Run the jobs, and yield each as it finishes."""
        self.batch, self._empty_since_s = Batch(), None
        with self._explained():
            self._check_workers()
            for job in jobs:
                future = self._client.submit(_run_here, job, _versions(), pure=False)
                # Fetched in Dask's own thread: a result that was lost with its worker blocks whoever asks for it.
                self.batch.add(job, asyncio.run_coroutine_threadsafe(_fetched(future), self._client.loop.asyncio_loop))
            for finished in self.batch.completed(self._check_workers):
                self._had_workers, self._empty_since_s = True, None
                yield finished

    def close(self) -> None:
        """Disconnect, which cancels the jobs still queued. The cluster stays up."""
        self.batch.abandon()
        with contextlib.suppress(Exception):  # a dead scheduler cannot be taken leave of
            self._client.close(timeout=_CONNECT_S)

    def _check_workers(self) -> None:
        """The first worker may be hours in a batch queue, so only the loss of them all is a failure."""
        if self.threads():
            self._empty_since_s, self._reminded_s = None, -float("inf")
            return
        now_s = time.monotonic()
        self._empty_since_s = self._empty_since_s or now_s
        left_s = self._empty_since_s + NO_WORKER_S - now_s
        if self._had_workers and left_s <= 0:
            raise RunError(
                f"The cluster at {self._address} lost every worker, and none came back in {NO_WORKER_S:g} s. Start "
                "some, then run the command again; the results so far are kept."
            )
        if now_s >= self._reminded_s + _REMIND_S:
            self._reminded_s = now_s
            lost = f"has lost every worker; waiting {left_s:.0f} s for another"
            state = lost if self._had_workers else "has no worker yet; waiting"
            logging.getLogger("laneweave").warning("The scheduler at %s %s.", self._address, state)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (RunError, InputError):
            raise
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError):
                raise RunError(
                    f"The Dask scheduler at {self._address} stopped answering. Start it again, then run the command "
                    "again; the results so far are kept."
                ) from error
            raise RunError(
                f"The cluster at {self._address} failed ({type(error).__name__}: {error}). Check that its "
                "scheduler is up and that its workers have this laneweave, then run the command again."
            ) from error
