import hashlib
import pickle
import pickletools
import runpy
import subprocess
import sys
import threading

import pytest

import laneweave as lw
from laneweave.advisory import traits
from laneweave.advisory.own import packed
from laneweave.advisory.treatment import describe, with_room
from laneweave.simulation.scenario_run.job import Job

SCRIPT = """
import laneweave as lw
import limits

FACTOR = {factor}

class Limit(lw.Treatment):
    def step(self, sumo, layout):
        sumo.edge.setMaxSpeed(layout.edge, FACTOR * limits.speed() + {extra})

with lw.Runner(1, "store.sqlite") as runner:
    case = lw.simulate(lw.Scenario().changed(run=dict(warmup_s=0, duration_s=30)), Limit(), runner=runner)
    print(runner.simulated, case.delay_s()[0])
"""


@pytest.mark.slow
def test_an_unchanged_class_resumes_and_any_change_to_what_it_uses_is_run_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(factor=1, extra=0, speed=20, apart=False):
        (tmp_path / "limits.py").write_text(f"def speed():\n    return {speed}\n")
        (tmp_path / "mine.py").write_text(SCRIPT.format(factor=factor, extra=extra))
        if apart:
            return subprocess.check_output([sys.executable, "-B", "mine.py"], text=True).split()
        runpy.run_path("mine.py", run_name="__main__")
        del sys.modules["limits"]
        return capsys.readouterr().out.split()

    # A script that is run in this process has a key of its own, which the third run stores.
    first, again, _, *changed = run(apart=True), run(apart=True), run(), run(factor=0.9), run(extra=1), run(speed=15)
    assert (first[0], again) == ("1", ["0", first[1]])
    assert [simulated for simulated, _ in changed] == ["1"] * 3
    assert len({delay_s for _, delay_s in (first, *changed)}) == 4


@pytest.mark.slow
def test_it_is_compared_and_swept_on_the_same_seeds_as_ours(tiny, runner, tmp_path):
    class Slow(lw.Treatment):
        def step(self, sumo, layout):
            for vehicle in layout.vehicles(sumo, 0):
                sumo.vehicle.setMaxSpeed(vehicle, 10)

    ours, theirs = (lw.compare(tiny, each, 3, yardsticks=False, runner=runner) for each in (lw.Line(100), Slow()))
    assert (theirs.base, theirs.harms("RF")) == (ours.base, True)
    assert "Slow" in theirs.write_report(tmp_path).read_text()
    ((_, swept),) = lw.sweep(tiny, Slow(), {"demand.scale": [1]}, 3, runner=runner).points
    assert swept.advised.runs == theirs.advised.runs


@pytest.mark.slow
def test_its_exception_arrives_with_its_own_traceback(tiny, runner):
    class Broken(lw.Treatment):
        def step(self, sumo, layout):
            return layout.length_m / 0

    with pytest.raises(
        lw.RunError, match=r"(?s)Broken failed.*test_own_treatment\.py.*length_m / 0\nZeroDivisionError"
    ):
        lw.simulate(tiny, Broken(), runner=runner)


def test_what_cannot_be_sent_to_a_worker_is_refused(tiny):
    unsendable = lw.Treatment()
    unsendable.lock = threading.Lock()
    for treatment, message in (
        (unsendable, "cannot be sent"),
        (lw.Treatment, "is no treatment"),
        ("m60", "is no treatment"),
    ):
        with pytest.raises(lw.InputError, match=message):
            lw.simulate(tiny, treatment)


BUILT_IN = [
    lw.Plan.even(4, 8),
    lw.Sign.even(4, 8),
    lw.Line(60),
    lw.Meter(500),
    lw.MoveOver(),
    lw.TwoLaneExit(),
    lw.Longer(50),
    lw.ExtraLane(),
    lw.Road(lw.Scenario().changed(site={"length_m": 300})),
]


@pytest.mark.slow
@pytest.mark.parametrize("ours", BUILT_IN, ids=lambda ours: ours.kind)
def test_a_subclass_of_a_built_in_treatment_acts_as_that_does(bench, tiny, ours):
    theirs = type("Mine", (type(ours),), {})(**vars(ours))
    job, scenario = Job(tiny, theirs, 1), with_room(tiny, ours)
    assert bench.run(job) == bench.run(Job(tiny, ours, 1))
    assert job.key() != Job(tiny, ours, 1).key()
    assert (describe(job.plan, scenario), traits.needs(job.plan)) == (describe(ours, scenario), traits.needs(ours))


def test_a_subclass_of_the_meter_may_bring_its_own_law_and_its_own_step(bench, tiny):
    class Strict(lw.Meter):
        def next_rate_veh_h(self, rate_veh_h, occupancy_percent, lanes):
            return 200

    class Slow(lw.Meter):
        def step(self, sumo, layout):
            sumo.edge.setMaxSpeed(layout.edge, 10)

    long_ramp = tiny.changed(site={"ramp_approach_m": 600}, demand={"FF": 1500})
    ours, strict, slow = (bench.run(Job(long_ramp, each, 1)) for each in (lw.Meter(), Strict(), Slow()))
    assert strict.delay_s["RF"] > ours.delay_s["RF"] + 20
    assert slow.delay_s["FF"] > ours.delay_s["FF"] + 20
    assert traits.limits(Job(tiny, Strict(), 1).plan, strict.readings)[0].value > 30


def test_moving_our_modules_does_not_change_the_key_of_a_users_treatment():
    """Release 0.2 hashed the pickle's operations, and had `Line` in `laneweave.advisory.line`."""
    own = lw.Treatment()
    own.line = lw.Line(40)
    now, then = b"laneweave.advisory.treatments.line", b"laneweave.advisory.line"
    payload = packed(own).payload
    body = payload[11:].replace(bytes([len(now)]) + now, bytes([len(then)]) + then)
    released = payload[:3] + len(body).to_bytes(8, "little") + body
    operations = [(op.name, value) for op, value, _ in pickletools.genops(released)]
    assert pickle.loads(released).line == own.line
    assert released != payload
    assert packed(own).digest == hashlib.sha256(repr(operations).encode()).hexdigest()
