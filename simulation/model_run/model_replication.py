"""Running a user's own model once, with a plan or only watched."""

import contextlib
import math
import shutil
import warnings
from collections.abc import Callable
from pathlib import Path

from laneweave.advisory.attachment import Attachment, attach
from laneweave.advisory.control.layout import Sumo, read_layout
from laneweave.errors import InputError
from laneweave.simulation.backend import running
from laneweave.simulation.model_run.model_job import LONGEST_RUN_S, ModelJob, ModelRun, seed_options
from laneweave.simulation.model_run.model_trips import TRIP_OPTIONS, Trips
from laneweave.simulation.model_run.session import empty_road, messages_kept, rejection
from laneweave.sumo_config.user_model.model_copy import CONFIG_FILE

_GRIDLOCK_S = 3600.0
_FATES = ("arrived", "removed", "running", "waiting", "discarded")


def run_model(
    job: ModelJob,
    folder: Path,
    heartbeat: Callable[[], None] = lambda: None,
    loading: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext,
) -> ModelRun:
    """Run it in a scratch folder, which is emptied first and is left with SUMO's tripinfo.

    `heartbeat` is called after each step. `loading` is entered for the long waits in which SUMO reads or ends it.
    """
    shutil.rmtree(folder, ignore_errors=True)
    job.model.write(folder)
    options = ["-c", CONFIG_FILE, *seed_options(job.seed), *TRIP_OPTIONS, "--no-warnings", "--no-step-log"]
    with (
        contextlib.chdir(folder),
        messages_kept(),
        warnings.catch_warnings(action="ignore"),
        contextlib.ExitStack() as stack,
    ):
        with loading(), rejection(job.model):
            sumo = stack.enter_context(running(options, "libsumo"))
        first_s, skipped = sumo.simulation.getTime(), list[str]()

        def advance() -> None:
            # SUMO reads routes as it goes, and in its first step also prepares its router.
            with loading() if sumo.simulation.getTime() == first_s else contextlib.nullcontext(), rejection(job.model):
                sumo.simulationStep()
            heartbeat()

        def skip() -> None:
            advance()
            skipped.extend(empty_road(sumo))

        if job.period.begin_s is not None:
            _drive(sumo, skip, job.period.begin_s)
        # The base case may touch no route. Were only the plan's drivers let off a turn, that would pass for a gain.
        layout = read_layout(sumo, job.weave)
        attachment = attach(sumo, layout, job.plan, seed=job.seed, advisory=job.advisory, give_up="never")
        trips = Trips(sumo, job.weave, skipped)

        def step() -> None:
            advance()
            attachment.step()
            trips.step()

        if job.period.start_s is not None:
            _drive(sumo, step, job.period.start_s)
        start_s, before = sumo.simulation.getTime(), _incidents(sumo, attachment)
        trips.open()
        end_s = sumo.simulation.getEndTime() if job.period.end_s is None else job.period.end_s
        _drive(sumo, step, end_s if end_s >= 0 else math.inf)
        end_s, after = sumo.simulation.getTime(), _incidents(sumo, attachment)
        trips.close()
        with loading():
            stack.close()
            groups, fates = trips.read(Path())
    return ModelRun(
        seed=job.seed,
        start_s=start_s,
        end_s=end_s,
        groups=groups,
        warnings=tuple(attachment.controller.warnings),
        readings=attachment.weave.readings,
        **{name: after[name] - before[name] for name in after},
        **{fate: fates[fate] for fate in _FATES},
    )


def _drive(sumo: Sumo, step: Callable[[], None], until_s: float) -> None:
    """With no end, until the last vehicle has arrived, as plain SUMO does."""
    simulation = sumo.simulation
    look_s, last_s = simulation.getTime() + _GRIDLOCK_S, simulation.getTime() + LONGEST_RUN_S
    while (now_s := simulation.getTime()) < until_s and (until_s < math.inf or simulation.getMinExpectedNumber()):
        step()
        if until_s == math.inf and now_s >= look_s:
            look_s += _GRIDLOCK_S
            if now_s > last_s:
                raise InputError("The model has no end, and was still running after a week of its time. Give --to.")
            if any(sumo.vehicle.getWaitingTime(vehicle) >= _GRIDLOCK_S for vehicle in sumo.vehicle.getIDList()):
                raise InputError(
                    f"The model has no end, and by {now_s:g} s a vehicle had stood in a jam for an hour, so it may "
                    "never finish. Give --to."
                )


def _incidents(sumo: Sumo, attachment: Attachment) -> dict[str, int]:
    return {
        "missed_turns": len(attachment.controller.stranded),
        "teleports": int(sumo.simulation.getParameter("", "stats.teleports.total")),
        "collisions": int(sumo.simulation.getParameter("", "stats.safety.collisions")),
    }
