"""Kill a short `laneweave optimise` at random moments, and check that it resumes to the same plan.

    python benchmarks/kills.py [--kills 100] [--seed 1]

One search is killed again and again until it ends, and then another is begun, so that little is simulated twice.
Kills are SIGKILL, SIGTERM and Ctrl-C. Most fall while the search runs, and some while it starts or writes its report.
The command logs each replication that it counts as finished. After every kill all of those must be in the store,
and none may be simulated again. Only a replication still on its way from a worker can be lost.
"""

import argparse
import contextlib
import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

SETTINGS = ("run.warmup_s=30", "run.duration_s=60", "site.mainline_approach_m=200", "site.mainline_exit_m=100")
SEARCH = ("optimise", "--budget", "40", "--workers", "2", *(word for s in SETTINGS for word in ("--set", s)))
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
KILLS_A_SEARCH = 10
LOG = "finished.log"


def logged_command() -> None:
    """The real command, with a line in the log for each job that its pool hands over, and one when that is counted."""
    from laneweave.cli import main as command
    from laneweave.simulation.running.pool import LocalPool

    completed, log = LocalPool.completed, os.open(LOG, os.O_WRONLY | os.O_APPEND)

    def logging(pool, jobs):
        for job, outcome in completed(pool, jobs):
            key = job.key()
            os.write(log, f"ran {key} {type(outcome).__name__}\n".encode())
            yield job, outcome
            os.write(log, f"finished {key} {type(outcome).__name__}\n".encode())

    LocalPool.completed = logging
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    sys.argv[1:] = (*SEARCH, "--out", "out")
    command()


def start(folder: Path) -> subprocess.Popen:
    """Start or resume the search in a folder."""
    folder.mkdir(exist_ok=True)
    (folder / LOG).touch()
    with (folder / "printed.txt").open("w") as printed:
        words = [sys.executable, Path(__file__).resolve(), "--command"]
        return subprocess.Popen(words, cwd=folder, stdout=printed, stderr=printed)


def log_of(folder: Path) -> list[list[str]]:
    """Each line's event, key and kind of outcome."""
    return [line.split() for line in (folder / LOG).read_text().splitlines()]


def wait_for(process: subprocess.Popen, folder: Path, lines: int) -> None:
    """Until the log has so many lines, or the command ends."""
    while process.poll() is None and len(log_of(folder)) < lines:
        time.sleep(0.02)


def lost(folder: Path) -> set[str]:
    """The finished replications that are not in the store, or were simulated again."""
    finished, whole, again, stored = set(), set(), set(), set()
    for event, key, kind in log_of(folder):
        if event == "finished":
            finished.add(key)
            whole |= {key} if kind == "Measurements" else set()
        elif key in whole:
            again.add(key)
    if finished:
        # A copy, so that it is the command that has to recover from a write that was cut short.
        with tempfile.TemporaryDirectory() as copy:
            for file in (folder / "out").glob("store.sqlite*"):
                shutil.copy(file, copy)
            with contextlib.closing(sqlite3.connect(Path(copy) / "store.sqlite")) as store:
                stored = {key for (key,) in store.execute("SELECT key FROM replications")}
    return again | (finished - stored)


def plan_of(process: subprocess.Popen, folder: Path) -> dict:
    """The plan file of a command that runs to its end."""
    if process.wait():
        sys.exit(f"The search failed:\n{(folder / 'printed.txt').read_text()}")
    return json.loads((folder / "out/plan.json").read_text())


def main(kills: int, seed: int, root: Path) -> bool:
    """Whether every search came to the plan of an undisturbed one, and lost nothing."""
    chance, folder, began_s = random.Random(seed), root / "undisturbed", time.monotonic()
    process = start(folder)
    wait_for(process, folder, 1)
    first_s = time.monotonic()
    expected, lines = plan_of(process, folder), len(log_of(folder))
    last_s = time.monotonic() - (time.time() - (folder / LOG).stat().st_mtime)
    starting_s, line_s, ending_s = first_s - began_s, (last_s - first_s) / lines, time.monotonic() - last_s
    done, searches, same, losses = Counter(), 0, 0, 0
    while (left := kills - done.total()) > 0:
        searches += 1
        folder, missing = root / f"search{searches}", set()
        # Moments are drawn along the search's progress, as times would drift with the machine's load.
        for moment in sorted(chance.uniform(-0.1, 1.1) for _ in range(min(KILLS_A_SEARCH, left))):
            process = start(folder)
            wait_for(process, folder, int(min(moment, 1) * lines))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(chance.uniform(0, starting_s if moment < 0 else ending_s if moment > 1 else 2 * line_s))
            process.send_signal(how := chance.choice(SIGNALS))
            if not process.wait():
                break
            if process.returncode not in (-how, 130):
                sys.exit(f"{how.name} ended in a failure:\n{(folder / 'printed.txt').read_text()}")
            done[how.name] += 1
            missing |= lost(folder)
        same += plan_of(start(folder), folder) == expected
        losses += len(missing | lost(folder))
        print(f"{done.total()} kills {dict(done)}: {same} of {searches} searches gave the same plan; {losses} lost")
    return same == searches and not losses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--command", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.command:
        logged_command()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(not main(options.kills, options.seed, Path(scratch)))
