"""A process of its own for the census of a model: the caller may be running SUMO too, and SUMO may crash."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, cast

from laneweave.errors import InputError, RunError
from laneweave.network.installation import environment, explain, faster_allocator
from laneweave.simulation.model_run.census import Census, Progress, Question, take_census
from laneweave.simulation.model_run.session import MESSAGES_FILE

_QUESTION_FILE, _LOG_FILE = "question.pickle", "log.txt"
_TELL_EVERY_S = 0.25
_LOG_TAIL = 1500


def ask_sumo(question: Question, progress: Progress | None) -> Census:
    """Take the census, and pass on its progress."""
    with tempfile.TemporaryDirectory(prefix="laneweave-") as name, Path(name, _LOG_FILE).open("wb") as log:
        Path(name, _QUESTION_FILE).write_bytes(pickle.dumps(question))
        # -P keeps the user's own modules, in the working directory, from shadowing anything.
        command = [sys.executable, "-P", "-m", __name__, name]
        env = environment() | {"OPENBLAS_NUM_THREADS": "1"} | faster_allocator()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=env) as process:
            try:
                with contextlib.suppress(EOFError, pickle.UnpicklingError):
                    while isinstance(reply := pickle.load(cast(IO[bytes], process.stdout)), tuple):
                        if progress:
                            progress(*reply)
                    if isinstance(reply, Census):
                        return reply
                    raise reply
            finally:
                process.kill()
        logs = (Path(name, file) for file in (MESSAGES_FILE, _LOG_FILE))
        said = "".join(path.read_text("utf-8", "replace") for path in logs if path.exists())[-_LOG_TAIL:]
        raise RunError(f"SUMO failed while it counted the model's traffic. {explain(said)}")


def _serve(folder: Path) -> None:
    # SUMO prints to standard output, so replies take a private copy of it.
    replies, told_s = os.fdopen(os.dup(1), "wb"), 0.0
    os.dup2(2, 1)

    def reply(message: object) -> None:
        pickle.dump(message, replies)
        replies.flush()

    def progress(done: int, total: int, note: str) -> None:
        nonlocal told_s
        if time.monotonic() > told_s + _TELL_EVERY_S:
            told_s = time.monotonic()
            reply((done, total, note))

    try:
        reply(take_census(pickle.loads((folder / _QUESTION_FILE).read_bytes()), folder, progress))
    except (InputError, RunError) as error:
        reply(error)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
