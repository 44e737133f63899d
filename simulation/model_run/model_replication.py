"""Running a user's own model once, with a plan or only watched."""

import contextlib
import math
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

from laneweave.advisory.attachment import Attachment, attach
from laneweave.advisory.control.layout import Sumo, read_layout
from laneweave.errors import InputError
from laneweave.simulation.backend import running
from laneweave.simulation.model_run.model_job import LONGEST_RUN_S, ModelJob, ModelRun
from laneweave.simulation.model_run.model_trips import TRIP_OPTIONS, Trips, is_sumos
from laneweave.sumo_config.user_model.model_copy import CONFIG_FILE

_ERRORS_FILE = "errors.txt"
_MESSAGE_LENGTH = 1500
_GRIDLOCK_S = 3600.0
_FATES = ("arrived", "removed", "running", "waiting", "discarded")


def run_model(job: ModelJob, folder: Path, heartbeat: Callable[[], None] = lambda: None) -> ModelRun:
    """Run it in a scratch folder, which is emptied first and is left with SUMO's tripinfo."""
    shutil.rmtree(folder, ignore_errors=True)
    job.model.write(folder)
    options = ["-c", CONFIG_FILE, *job.period.sumo_options(job.seed), *TRIP_OPTIONS]
    options += ["--no-warnings", "--no-step-log"]
    with (
        contextlib.chdir(folder),
        _errors_kept(),
        warnings.catch_warnings(action="ignore"),
        contextlib.ExitStack() as stack,
    ):
        with _rejection(job):
            sumo = stack.enter_context(running(options, "libsumo"))
        # The base case may touch no route. Were only the plan's drivers let off a turn, that would pass for a gain.
        layout = read_layout(sumo, job.weave)
        attachment = attach(sumo, layout, job.plan, seed=job.seed, advisory=job.advisory, give_up="never")
        trips = Trips(sumo, job.weave)

        def step() -> None:
            with _rejection(job):  # SUMO reads routes as it goes
                sumo.simulationStep()
            attachment.step()
            trips.step()
            heartbeat()

        if job.period.start_s is not None:
            _drive(sumo, step, job.period.start_s)
        start_s, before = sumo.simulation.getTime(), _incidents(sumo, attachment)
        trips.open()
        end_s = sumo.simulation.getEndTime()
        _drive(sumo, step, end_s if end_s >= 0 else math.inf)
        end_s, after = sumo.simulation.getTime(), _incidents(sumo, attachment)
        trips.close()
    groups, fates = trips.read(folder)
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


@contextlib.contextmanager
def _errors_kept() -> Iterator[None]:
    """SUMO's own --error-log starts too late for a fault in the options, and is not flushed."""
    usual = os.dup(2)
    try:
        with Path(_ERRORS_FILE).open("wb") as file:
            os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(usual, 2)
        os.close(usual)


@contextlib.contextmanager
def _rejection(job: ModelJob) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_sumos(error):
            raise
        # libsumo raises some causes, and for others only says that it has printed them.
        logged = Path(_ERRORS_FILE).read_text("utf-8", "replace")
        words = " ".join(f"{logged} {'' if logged and str(error) == 'Process Error' else error}".split())
        message = job.model.in_users_words(words[:_MESSAGE_LENGTH])
        raise InputError(f"SUMO rejects {job.model.origins[CONFIG_FILE]}: {message}") from error
