"""Whatever period `verify` measures, its traffic is that of the user's own run of plain SUMO."""

import hashlib
import json
import signal
import threading
from xml.etree import ElementTree

import psutil
import pytest
from models import GORES, flow, write_model

import laneweave as lw
from laneweave.network.installation import run_program
from laneweave.simulation.model_run.model_job import ModelJob, Period
from laneweave.simulation.model_run.model_replication import run_model
from laneweave.sumo_config.scenario import Advisory
from laneweave.sumo_config.user_model.model import read_model
from laneweave.sumo_config.user_model.model_copy import copy_model

SPREAD = flow("FF", begin=0, number=60)
TIMED = flow("FF", begin=0, end=400, perHour=900)
EVERY_WAY = "".join(
    [
        '<vTypeDistribution id="mix"><vType id="car"/><vType id="hgv" vClass="truck"/></vTypeDistribution>',
        '<routeDistribution id="any" routes="FF FR"/>',
        flow("RF", id="early", number=20, perHour=900),
        flow("FF", id="spread", number=40),
        flow("RR", id="unbegun", end=300, period=23),
        flow("FR", id="now", begin="begin", number=15),
        flow("any", id="chance", begin=0, probability=0.1, type="mix"),
        flow("RF", id="poisson", begin=0, period="exp(0.05)"),
        '<personFlow id="people" number="12"><personTrip from="on" to="out" modes="car"/></personFlow>',
        f'<interval begin="50" end="350">{flow("FF", id="wrapped", number=17)}</interval>',
        '<vehicle id="single" route="FF" depart="200"/>',
    ]
)


def job(config, period):
    return ModelJob(copy_model(read_model(config)), GORES, period, None, Advisory(), 1)


def due(path, start_s, end_s):
    trips = (trip.attrib for trip in ElementTree.parse(path).iter("tripinfo") if float(trip.get("depart")) >= 0)
    times = ((trip, round(float(trip["depart"]) - float(trip["departDelay"]), 1)) for trip in trips)
    return {trip["id"]: (time_s, trip["vType"]) for trip, time_s in times if start_s <= time_s < end_s}


@pytest.mark.parametrize("options", [{"end": 400}, {"end": 400, "scale": 0.7, "step-length": 0.5}, {}])
@pytest.mark.parametrize("period", [Period(None, 0, 150), Period(120, 150, 260)])
@pytest.mark.slow
def test_the_vehicles_are_those_of_plain_sumo(tmp_path, options, period):
    traffic = EVERY_WAY if options else EVERY_WAY.replace('id="chance"', 'id="chance" end="400"')
    traffic = traffic if options else traffic.replace('id="poisson"', 'id="poisson" end="400"')
    config = write_model(tmp_path, traffic, options)
    words = ["-c", config.name, "--seed", "1", "--tripinfo-output", "plain.xml", "--tripinfo-output.write-unfinished"]
    run_program("sumo", words, tmp_path)
    run = run_model(job(config, period), tmp_path / "run")
    # The last few that are due may still be waiting for a gap.
    ours, plain = (due(tmp_path / f, period.start_s, period.end_s - 20) for f in ("run/trips.xml", "plain.xml"))
    assert ours == plain
    assert len(plain) > 15
    expected = len(due(tmp_path / "plain.xml", period.start_s, period.end_s))
    assert sum(tally.due for tally in run.groups.values()) == pytest.approx(expected, abs=1)
    assert (run.start_s, run.end_s, run.removed) == (period.start_s, period.end_s, 0)


def test_people_whose_cars_were_taken_off_do_not_keep_the_run_going(tmp_path):
    people = '<personFlow id="p" end="200" period="2"><personTrip from="on" to="out" modes="car"/></personFlow>'
    run = run_model(job(write_model(tmp_path, people), Period(100, 140, None)), tmp_path / "run")
    assert (run.groups["RF"].due, run.running, run.waiting) == (30, 0, 0)
    assert run.end_s < 500


@pytest.mark.parametrize(
    ("traffic", "period", "reused"),
    [
        (SPREAD, Period(), True),
        (SPREAD, Period(None, 100, 400), True),
        (SPREAD, Period(None, None, 200), False),
        (f'<interval begin="0" end="400">{SPREAD}</interval>', Period(None, None, 200), True),
        (TIMED, Period(None, 100, 200), True),
        (TIMED, Period(40, 100, 200), False),
    ],
)
def test_only_stored_runs_whose_demand_was_changed_are_set_aside(tmp_path, traffic, period, reused):
    own = job(write_model(tmp_path, traffic, {"end": 400}), period)
    released = ("files", "weave", "period", "plan", "advisory", "seed", "sumo", "model", "verify")
    inputs = {key: json.loads(own.inputs())[key] for key in released} | {"verify": 1}
    assert (own.key() == hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()) == reused


@pytest.mark.slow
@pytest.mark.unshared
def test_a_model_that_is_slow_to_load_has_not_hung_but_a_stopped_one_has(tmp_path):
    idle = "".join(f'<vType id="t{number}"/>' for number in range(30_000))
    slow = job(write_model(tmp_path, TIMED, {"end": 5}, idle), Period())
    before = psutil.Process().children()
    with lw.Runner(1, hang_s=0.3) as runner:
        assert runner.run_models([slow])[0].end_s == 5
        (worker,) = (child for child in psutil.Process().children() if child not in before)
        threading.Timer(0.05, worker.send_signal, [signal.SIGSTOP]).start()
        assert runner.run_models([ModelJob(slow.model, GORES, Period(), None, Advisory(), 2)])[0].seed == 2
        assert not worker.is_running()
