"""Checking that this machine can run laneweave."""

import importlib.util
import platform
from collections.abc import Iterator
from pathlib import Path

from laneweave.errors import RunError
from laneweave.network.installation import run_program, sumo_version
from laneweave.simulation.running.pool import available_cores
from laneweave.simulation.running.runner import Runner
from laneweave.simulation.scenario_run.job import Backend, Job
from laneweave.sumo_config.scenario import Scenario


def checks(scheduler: str | None = None) -> Iterator[str]:
    """A line for each check passed. Raises RunError, with the mend, at the first that fails."""
    yield f"Python {platform.python_version()} on {platform.system()}, {available_cores()} cores"
    banner = run_program("sumo", ["--version"], Path()).splitlines()[0]
    if sumo_version() not in banner:
        raise RunError(f"The program says {banner!r} but its packages say {sumo_version()}. Reinstall laneweave.")
    yield banner
    scenario = Scenario().changed(run={"warmup_s": 0, "duration_s": 30}, demand={"scale": 0.2})
    backends: tuple[Backend, ...] = ("libsumo", "traci")
    with Runner(workers=1, scheduler=scheduler) as runner:
        first, second = runner.measure([Job(scenario, None, 1, backend=backend) for backend in backends])
    if first != second:
        raise RunError("libsumo and traci give different results. Reinstall laneweave.")
    yield f"A replication runs on {scheduler or 'this machine'}, with equal results on libsumo and traci"
    for module, purpose in (("distributed", "--scheduler"), ("transportations_library", "the HCM figures")):
        yield f"{module}, for {purpose}, is {'' if importlib.util.find_spec(module) else 'not '}installed"
