"""A plan in a user's own model, judged by the outputs of plain SUMO."""

import gzip
import json
import shutil
from xml.etree import ElementTree

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import laneweave as lw
from laneweave.network.installation import run_program
from laneweave.simulation.model_run.model_job import Gores, ModelJob, Period
from laneweave.simulation.model_run.model_replication import run_model
from laneweave.sumo_config.scenario import Advisory
from laneweave.sumo_config.user_model.model import read_model
from laneweave.sumo_config.user_model.model_copy import copy_model

NODES = {"a": (-300, 0), "b": (0, 0), "m": (150, 0), "c": (300, 0), "d": (500, 0), "e": (700, 0)}
NODES |= {"r": (-200, -40), "s": (480, -40), "x": (0, 200), "y": (300, 200)}
ROADS = [("up", "ab", 2), ("on", "rb", 1), ("w0", "bm", 3), ("w1", "mc", 3), ("down", "cd", 2), ("far", "de", 2)]
ROADS += [("off", "cs", 1), ("side", "xy", 1)]
ENDS = {"FF": "up far", "FR": "up off", "RF": "on far", "RR": "on off", "other": "side side"}
GORES = Gores(("w0", "w1"), "up", "on", "down", "off", "nearside")
LAST = lw.Plan(*[[0] * 14 + [1]] * 2)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    links = [("on", 0, "w0", 0), ("w1", 0, "off", 0)]
    links += [link for i in range(2) for link in (("up", i, "w0", i + 1), ("w1", i + 1, "down", i))]
    files = {
        "nodes": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in NODES.items()],
        "edges": [f'<edge id="{i}" from="{a}" to="{b}" numLanes="{n}" speed="25"/>' for i, (a, b), n in ROADS],
        "connections": [f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>' for a, i, b, j in links],
    }
    for name, lines in files.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{''.join(lines)}</{name}>")
    words = ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml", "--tls.set", "d", "-o", "net.xml"]
    run_program("netconvert", [*words, "--tls.default-type", "actuated"], folder)
    return folder / "net.xml"


@pytest.fixture
def model(network, tmp_path):
    def make(options=None, rate=0.12, types='<vType id="car"/>', more="", additional=None):
        folder = tmp_path / "user" / "my model, 1"
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(network, folder)
        flows = [
            '<flow id="{}" from="{}" to="{}" '.format(name, *ends.split())
            + f'type="car" period="exp({rate})" end="120" departLane="best" departSpeed="max"/>'
            for name, ends in ENDS.items()
        ]
        (folder / "routes.xml").write_text("\n".join(["<routes>", types, *flows, more, "</routes>"]))
        given = {"net-file": "net.xml", "route-files": "routes.xml"} | (options or {})
        if additional:
            (folder / "add.xml").write_text(f"<additional>{additional}</additional>")
            given["additional-files"] = "add.xml"
        entries = "".join(f'<{name} value="{value}"/>' for name, value in given.items())
        (folder / "model.sumocfg").write_text(f"<configuration>{entries}</configuration>")
        return folder / "model.sumocfg"

    return make


def trips_in(path):
    return {trip.get("id"): trip.attrib | {"devices": ""} for trip in ElementTree.parse(path).iter("tripinfo")}


def plain(config, *options, seed=1):
    words = ["-c", config.name, "--random", "false", "--seed", str(seed), "--tripinfo-output", "plain.xml"]
    words += ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted", *options]
    run_program("sumo", words, config.parent)
    return trips_in(config.parent / "plain.xml")


def lost_s(trips, group=""):
    return sum(float(t["timeLoss"]) + float(t["departDelay"]) for name, t in trips.items() if name.startswith(group))


def here(config, folder, plan=None, period=Period()):  # noqa: B008
    run = run_model(ModelJob(copy_model(read_model(config)), GORES, period, plan, Advisory(), 1), folder / "run")
    return run, trips_in(folder / "run" / "trips.xml")


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({}, 0.12),
        ({"end": "0:01:40", "random": "true", "human-readable-time": "true"}, 0.8),
        ({"begin": 20, "end": 90, "step-length": 0.5, "lateral-resolution": 0.8}, 0.2),
        ({"end": 100, "device.rerouting.probability": 0.5, "device.rerouting.period": 10, "scale": 0.7}, 0.6),
    ],
)
@pytest.mark.slow
def test_the_base_case_is_plain_sumo(model, tmp_path, options, rate):
    config = model(options, rate)
    run, trips = here(config, tmp_path)
    assert trips == plain(config, "--human-readable-time", "false")
    for name, tally in run.groups.items():
        assert sum(tally.lost_s.values()) == pytest.approx(lost_s(trips, name), abs=0.01)
        assert tally.due == sum(each.startswith(name) for each in trips) > 0
    assert run.waiting == sum(float(trip["depart"]) < 0 for trip in trips.values())
    assert run.arrived == sum(float(trip["arrival"]) >= 0 for trip in trips.values())


@pytest.mark.slow
def test_a_period_counts_what_is_lost_within_it(model, tmp_path):
    config = model(rate=0.6)
    run, _ = here(config, tmp_path, period=Period(None, 50, 110))
    early, late = (plain(config, "--end", end) for end in ("50", "110"))
    assert run.waiting > 20
    for name, tally in run.groups.items():
        # A vehicle that is due within the last step before 50 s is not in SUMO's output by then.
        assert sum(tally.lost_s.values()) == pytest.approx(lost_s(late, name) - lost_s(early, name), abs=2)


def test_places_and_flows_agree_with_sumos_edge_data(model, tmp_path, elements):
    config = model(additional='<edgeData id="e" file="edges.xml" withInternal="true"/>')
    run, _ = here(config, tmp_path)
    plain(config)
    edges = elements(config.parent / "edges.xml", "edge").set_index("id")
    tallies = [tally for name, tally in run.groups.items() if name != "other"]
    assert sum(tally.served for tally in tallies) == int(edges.entered["w0"])
    for place, names in {"weave": ["w0", "w1"], "after": ["down", "far", "off"], "before": ["up", "on"]}.items():
        expected_s = edges.timeLoss[names].astype(float).sum()
        assert sum(tally.lost_s[place] for tally in tallies) == pytest.approx(expected_s, rel=0.15)


@pytest.mark.slow
def test_demand_that_sumo_discards_is_counted_and_told_of(model, tmp_path, runner, elements):
    config = model({"max-depart-delay": 10}, rate=0.6)
    result = lw.verify(config, 1, "even:3", 1, runner=runner)
    trips = plain(config, "--statistic-output", "statistics.xml")
    counts, (run,) = elements(config.parent / "statistics.xml", "vehicles").iloc[0], result.gain.base.runs
    assert run.discarded == int(counts.loaded) - int(counts.inserted) > 20
    assert result.gain.base.vehicles() == result.gain.advised.vehicles() == [int(counts.loaded)]
    assert result.gain.base.lost_h()[0] * 3600 == pytest.approx(lost_s(trips) + 10 * run.discarded)
    assert any("max-depart-delay" in warning for warning in result.gain.warnings())


@pytest.mark.slow
def test_a_late_plan_strands_drivers_and_cuts_no_trip_short(model, tmp_path):
    config = model(rate=0.15)
    (base, before), (late, after) = (here(config, tmp_path, plan) for plan in (None, LAST))
    assert late.missed_turns > base.missed_turns
    assert {name: trip["arrivalLane"][:-2] for name, trip in after.items()} == {
        name: ENDS[name.partition(".")[0]].split()[1] for name in before
    }
    # Heavy traffic strands drivers unaided, and a plan that holds nobody must not rescue them.
    config = model({"end": 150}, 0.5, '<vType id="car" lcStrategic="0.05" lcCooperative="0"/>')
    (base, before), (neutral, after) = (here(config, tmp_path, plan) for plan in (None, lw.Plan.even(1, 8)))
    assert base.missed_turns == neutral.missed_turns > 0
    assert before == after


@pytest.mark.slow
def test_nothing_is_written_among_the_users_files(model, network, tmp_path, runner):
    user = tmp_path / "user"
    options = {"tripinfo": "../trips.xml", "fcd-output": user / "fcd.xml", "log-file": "log.txt", "ndump": "dump.xml"}
    options |= {"save-state.times": 30, "save-state.prefix": "../state", "output-prefix": "a_", "end": 70}
    options |= {"vehroute-output": "own.xml", "device.vehroute.probability": 0.5, "device.ssm.file": user / "ssm.xml"}
    options |= {"device.rerouting.output": "weights.xml", "device.rerouting.probability": 0.5}
    options |= {"device.ssm.probability": 0.2, "device.tripinfo.probability": 0.3}
    ssm = '<param key="has.ssm.device" value="true"/><param key="device.ssm.file" value="{}"/>'
    config = model(
        options,
        types=f'<vType id="car"/><vType id="own">{ssm.format(user / "type.xml")}</vType>',
        more=f'<trip id="a" type="own" depart="1" from="up" to="far"/>'
        f'<trip id="b" depart="2" from="up" to="far">{ssm.format("../vehicle.xml")}</trip>',
        additional=f'<inductionLoop id="1" lane="up_0" pos="9" period="9" file="{user}/e1.xml"/>'
        '<laneAreaDetector id="2" lane="up_0" pos="9" length="9" period="9" file="../e2.xml"/>'
        '<edgeData id="3" file="edges.xml"/><timedEvent type="SaveTLSStates" source="d" dest="../tls.xml"/>'
        '<calibrator id="4" edge="side" pos="9" output="../calibrator.xml"><flow begin="0" end="60" speed="9"/>'
        '</calibrator><variableSpeedSign id="5" lanes="down_0" file="../sign.xml"/><include href="../more.xml.gz"/>',
    )
    (user / "sign.xml").write_text('<vss><step time="10" speed="5"/></vss>')
    more = f'<additional><routeProbe id="é" edge="up" period="9" file="{user}/probe.xml"/></additional>'
    (user / "more.xml.gz").write_bytes(gzip.compress(more.encode("utf-16")))
    signal = f'<param key="file" value="{user}/signal.xml"/></tlLogic>'
    (config.parent / "net.xml").write_text(network.read_text().replace("</tlLogic>", signal))
    before = contents(user)
    result = lw.verify(config, 1, "line:100", 1, runner=runner)
    assert contents(user) == before
    words = ["--output-prefix", "", "--device.tripinfo.probability", "1"]
    assert result.gain.base.lost_h()[0] * 3600 == pytest.approx(lost_s(plain(config, *words)), abs=0.01)
    assert len(contents(user)) - len(before) >= 16


@pytest.mark.slow
def test_a_saved_state_is_the_start(model, tmp_path):
    plain(model(rate=0.3), "--save-state.times", "40", "--save-state.files", "state.xml.gz")
    config = model({"load-state": "state.xml.gz", "begin": 40, "end": 100}, rate=0.3)
    run, trips = here(config, tmp_path)
    assert trips == plain(config)
    assert (run.start_s, run.end_s) == (40, 100)
    assert 0 < sum(sum(tally.lost_s.values()) for tally in run.groups.values()) < lost_s(trips)


@pytest.mark.slow
def test_it_resumes_and_never_answers_for_an_edited_file(model, tmp_path):
    config = model({"end": 60}, additional='<include href="sign.xml"/>')
    sign = '<add><variableSpeedSign id="s" lanes="up_0"><step time="0" speed="{}"/></variableSpeedSign></add>'
    (config.parent / "sign.xml").write_text(sign.format(20))
    with lw.Runner(1, tmp_path / "store.sqlite") as runner:
        first = lw.verify(config, None, "even:4", 1, runner=runner)
    with lw.Runner(1, tmp_path / "store.sqlite") as runner:
        assert (lw.verify(config, 1, "even:4", 1, runner=runner).gain, runner.simulated) == (first.gain, 0)
        unheard = lw.verify(config, 1, "even:4", 1, penetration=0, runner=runner).gain
        assert (unheard.advised, runner.simulated) == (first.gain.base, 1)
        assert first.gain.advised != first.gain.base
        (config.parent / "sign.xml").write_text(sign.format(10))
        assert lw.verify(config, 1, "even:4", 1, runner=runner).gain.base != first.gain.base
        assert runner.simulated == 3


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"options": {"no-such-option": 1}}, "no-such-option"),
        ({"types": '<vType id="car" accel="-1"/>'}, "accel"),
        ({"more": '<trip id="late" depart="500" from="nowhere" to="far"/>'}, "'nowhere'"),
        ({"more": '<trip id="lost" depart="20" from="off" to="up"/>'}, "'lost' has no valid route"),
        ({"options": {"mesosim": "true"}}, "mesoscopic"),
    ],
)
def test_a_model_that_sumo_rejects_gets_its_message(model, tmp_path, fault, words):
    with pytest.raises(lw.InputError, match=words) as refusal:
        here(model(**fault), tmp_path)
    assert "input-" not in str(refusal.value)


@pytest.mark.parametrize(
    ("plan", "options", "words"),
    [
        ("longer:200", {}, "cannot be verified"),
        ("even:4+meter", {}, "meter cannot be verified: it needs a signal"),
        ("line:400", {}, "no room to cross"),
        (lw.Plan.even(2, 25), {}, "25 sections"),
        ("even:9", {}, "does not fit 8 sections"),
        ("even:2", {"weave": 2}, "no weave 2"),
        ("even:2", {"end": "1:00"}, "ends at 0:03:20"),
        ("even:2", {"start": 170}, "too short"),
        ("even:2", {"start": "soon"}, "--from"),
        ("even:2", {"warmup_s": 60}, "give that too"),
        ("even:2", {"compliance": 80}, "--compliance"),
    ],
)
def test_what_cannot_work_is_refused(model, plan, options, words):
    with pytest.raises(lw.InputError, match=words):
        lw.verify(model({"end": 200}), plan=plan, **{"weave": 1} | options)


@pytest.mark.slow
def test_the_command_on_an_exported_scenario(tiny, cli, tmp_path):
    config = lw.export(tiny, tmp_path / "plain")
    cli("verify", config, "--weave", 1, "--plan", "m60", "--replications", 2, "--workers", 1, "--seed", 5)
    found = json.loads((tmp_path / "results/verify/verification.json").read_text())
    assert list(found["cases"]) == ["base", "plan"]
    trips = [plain(config, seed=seed) for seed in (5, 6)]
    for name in ("FF", "FR", "RF", "RR"):
        means_s = [lost_s(own, name) / sum(each.startswith(name) for each in own) for own in trips]
        assert found["cases"]["base"]["time_lost_s"][name] == pytest.approx(sum(means_s) / 2)
    assert found["gain"]["saved_s"]["all"]["mean"] != 0
    assert ("ruled out" in found["answer"]) == bool(found["faults"])
    assert "Whole network" in (tmp_path / "results/verify/report.html").read_text()


class SlowRamp(lw.Treatment):
    def step(self, sumo, layout):
        sumo.edge.setMaxSpeed(layout.ramp_exit[0], 3)


@pytest.mark.slow
def test_a_cluster_needs_no_shared_folder(model, runner):
    distributed = pytest.importorskip("distributed")
    config, plan = model({"end": 60}), SlowRamp() + lw.load_plan("move-over+even:3")
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "processes": False}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, protocol="tcp", **loopback) as cluster,
        lw.Runner(scheduler=cluster.scheduler_address) as remote,
    ):
        assert (remote.on_cluster, runner.on_cluster) == (True, False)
        gain = lw.verify(config, 1, plan, 1, runner=remote).gain
        assert gain == lw.verify(config, 1, plan, 1, runner=runner).gain
        assert gain.advised.lost_h() != gain.base.lost_h()
        with pytest.raises(lw.InputError, match="accel"):
            lw.verify(model(types='<vType id="car" accel="-1"/>'), 1, None, 1, runner=remote)


@pytest.mark.slow
def test_a_jam_that_never_ends_stops_the_run(model, tmp_path):
    parked = (
        '<trip id="parked" depart="1" from="side" to="side"><stop lane="side_0" endPos="99" duration="9000"/></trip>'
    )
    behind = '<trip id="behind" depart="9" from="side" to="side"/>'
    config = model({"time-to-teleport": -1}, 0.01, more=parked + behind)
    with pytest.raises(lw.InputError, match="Give --to"):
        here(config, tmp_path)


@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(rate=st.floats(0.05, 0.7), first=st.integers(2, 8), start_s=st.integers(0, 40))
@pytest.mark.slow
def test_a_plan_never_changes_the_demand(model, tmp_path, rate, first, start_s):
    config, period = model(rate=rate), Period(None, start_s, 80)
    (base, _), (advised, _) = (here(config, tmp_path, plan, period) for plan in (None, lw.Plan.even(first, 8)))
    assert [tally.due for tally in base.groups.values()] == [tally.due for tally in advised.groups.values()]
    assert min(lost for tally in advised.groups.values() for lost in tally.lost_s.values()) >= 0
