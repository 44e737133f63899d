"""The controller in a user's own model, judged by SUMO's own outputs."""

import random
import warnings
from types import SimpleNamespace

import pytest

import laneweave as lw
from laneweave.network.installation import run_program
from laneweave.simulation.backend import running
from laneweave.studies.find import list_weaves

NODES = {"a": (-300, 0), "b": (0, 0), "m": (150, 0), "c": (300, 0), "d": (500, 0), "e": (700, 0)}
NODES |= {"r": (-200, -40), "s": (420, -40), "t": (700, -90)}
WEAVE, EVEN, LAST = (["w0", "w1"], "down", "off"), lw.Plan.even(6, 6), lw.Plan(*[[0] * 39 + [1]] * 2)


def ramp_weave(lanes):
    links = [("on", 0, "w0", 0), ("w1", 0, "off", 0)]
    return links + [link for i in range(lanes) for link in (("up", i, "w0", i + 1), ("w1", i + 1, "down", i))]


def build(folder, lanes=2, way_back=False, barred="", arrival="max", stop_m=50, via="", links=None, kept=None):
    """`links` replaces the connections at the gores. `kept` is "shoulder" or "bus": a lane that cars may not use."""
    roads = [("up", "a", "b", lanes), ("on", "r", "b", 1), ("w0", "b", "m", lanes + 1), ("w1", "m", "c", lanes + 1)]
    roads += [("down", "c", "d", lanes), ("far", "d", "e", lanes), ("off", "c", "s", 1), ("town", "s", "t", 1)]
    roads += [("back", "s", "d", 1), ("round", "d", "s", 1), ("ring", "t", "r", 1)] * way_back
    links, closed = links or ramp_weave(lanes), {}
    if kept == "shoulder":
        closed = dict.fromkeys(("on", "w0", "w1", "off"), '<lane index="0" allow="emergency"/>')
        roads = [(i, a, b, n + (i in closed)) for i, a, b, n in roads]
        links = [(a, i + (a in closed), b, j + (b in closed)) for a, i, b, j in links]
    elif kept == "bus":
        closed = {i: f'<lane index="{n - 1}" allow="bus"/>' for i, _, _, n in roads if n > 1}
    ban = {"off": f'disallow="{barred}"'} if barred else {}
    flows = [("FF", "up", "far", "car", 4), ("FR", "up", "town", "car", 8), ("RF", "on", "far", "car", 8)]
    stop = f'<stop edge="far" endPos="{stop_m}" duration="2"/>' if stop_m else ""
    files = {
        "nodes": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in NODES.items()],
        "edges": [
            f'<edge id="{i}" from="{a}" to="{b}" numLanes="{n}" speed="25" {ban.get(i, "")}>{closed.get(i, "")}</edge>'
            for i, a, b, n in roads
        ],
        "connections": [f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>' for a, i, b, j in links],
        "routes": ['<vType id="car"/><vType id="bus" vClass="bus"/>']
        + [
            f'<flow id="{name}" from="{a}" to="{b}" type="{kind}" period="{period}" end="50" departSpeed="max" '
            f'arrivalPos="{arrival}" {via * (name == "RF")}>{stop * (kind == "bus")}</flow>'
            for name, a, b, kind, period in [*flows, ("RFbus", "on", "far", "bus", 17)]
        ],
    }
    for name, lines in files.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{''.join(lines)}</{name}>")
    run_program("netconvert", ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml", "-o", "net.xml"], folder)


@pytest.fixture
def drive(tmp_path, elements):
    def run(treatment=None, *, options=(), hook=None, weave=WEAVE, make=None, plain=False, **settings):
        files = {"-n": "net", "-r": "routes", "--tripinfo-output": "trips", "--stop-output": "stops"}
        files |= {"--lanechange-output": "changes", "--statistic-output": "statistics"}
        words = [word for flag, name in files.items() for word in (flag, str(tmp_path / f"{name}.xml"))]
        with running([*words, "--no-step-log", *options], "libsumo") as sumo, warnings.catch_warnings(record=True) as w:
            warnings.simplefilter("always")
            layout = lw.read_layout(sumo, *weave)
            guest = None if plain else make(sumo, layout) if make else lw.attach(sumo, layout, treatment, **settings)
            while sumo.simulation.getMinExpectedNumber():
                sumo.simulationStep()
                if hook:
                    hook(sumo)
                if guest:
                    guest.step()
        trips = elements(tmp_path / "trips.xml", "tripinfo").set_index("id").sort_index()
        return SimpleNamespace(
            controller=getattr(guest, "controller", guest),
            layout=layout,
            trips=trips,
            ends=dict(trips.arrivalLane.str[:-2] + " " + trips.arrivalPos),
            stops=sorted(elements(tmp_path / "stops.xml", "stopinfo").get("id", ())),
            changes=elements(tmp_path / "changes.xml", "change"),
            braked=int(elements(tmp_path / "statistics.xml", "safety").emergencyBraking[0]),
            warned=[str(each.message) for each in w],
        )

    build(tmp_path)
    return run


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_advice_changes_where_vehicles_cross_and_nothing_else(drive, tmp_path, seed):
    pick = random.Random(seed).choice
    build(tmp_path, pick([2, 3]), pick([False, True]), pick(["", "bus"]), pick(["max", "90"]), pick([30, 70]))
    options = pick([[], ["--step-length", "0.5", "--default.action-step-length", "1"], ["--step-method.ballistic"]])
    base, advised = drive(plain=True, options=options), drive(EVEN, options=options, seed=seed)
    lost, layout = set(advised.controller.cut_short), advised.layout
    assert {v for v in base.ends if base.ends[v] != advised.ends[v]} == lost
    assert advised.stops == [vehicle for vehicle in base.stops if vehicle not in lost]
    crossings = advised.changes[
        advised.changes["to"].str.match("w._[01]") & advised.changes["from"].str.match("w._[01]")
    ]
    crossed_m = crossings.pos.astype(float) + layout.graph.limits_m[1] * crossings["to"].str.startswith("w1")
    weavers = advised.controller.weavers
    assert len(weavers) == 17
    for vehicle, first_m in crossed_m.groupby(crossings.id).min().items():
        if vehicle in weavers:
            assert first_m >= (weavers[vehicle].section - 1) * layout.length_m / 6 - 0.01


@pytest.mark.parametrize(
    ("road", "advised", "pair"),
    [
        ({"kept": "shoulder"}, {"RF", "FR"}, "12"),
        ({"kept": "bus", "lanes": 3}, {"RF", "FR"}, "01"),
        ({"links": [*ramp_weave(2), ("w1", 1, "off", 0)]}, {"RF"}, "01"),
        ({"links": [*ramp_weave(2), ("w1", 0, "down", 0)]}, {"FR"}, "01"),
    ],
    ids=["hard shoulder", "bus lane", "option lane", "auxiliary lane that carries on"],
)
@pytest.mark.slow
def test_in_ordinary_layouts_those_who_must_cross_do_so_from_their_section(drive, tmp_path, road, advised, pair):
    build(tmp_path, **road)

    def first_crossings_m(run):
        changes = run.changes[run.changes.id.str[:2].isin(advised)]
        changes = changes[changes["from"].str.match(f"w._[{pair}]") & changes["to"].str.match(f"w._[{pair}]")]
        positions_m = changes.pos.astype(float) + run.layout.graph.limits_m[1] * changes["to"].str.startswith("w1")
        return positions_m.groupby(changes.id).min()

    base, held = drive(plain=True), drive(lw.Plan([0, 1, 0], [0, 1, 0]), give_up="never")
    assert {weaver.movement for weaver in held.controller.weavers.values()} == advised
    assert first_crossings_m(base).min() < held.layout.length_m / 3 - 0.01 <= first_crossings_m(held).min()
    assert (held.ends, held.stops, held.warned) == (base.ends, base.stops, [])


def test_a_two_sided_weave_is_refused_by_name(drive, tmp_path):
    links = [("on", 0, "w0", 3), ("w1", 0, "off", 0)]
    links += [link for i in range(3) for link in (("up", i, "w0", i), ("w1", i + 1, "down", i))]
    build(tmp_path, 3, links=links)
    with pytest.raises(lw.InputError, match="two-sided"):
        drive(EVEN)


def test_a_second_passage_is_advised_too_and_warned_of(drive, tmp_path):
    build(tmp_path, way_back=True)
    (tmp_path / "routes.xml").write_text(
        '<routes><vehicle id="v" depart="0"><route edges="up w0 w1 off town ring on w0 w1 down"/></vehicle></routes>'
    )
    run = drive(lw.Plan([0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0]))
    crossings = run.changes[run.changes["from"].str.match("w._[01]") & run.changes["to"].str.match("w._[01]")]
    assert list(crossings["to"]) == ["w1_0", "w1_1"]
    assert run.controller.weavers["v"].movement == "FR"
    assert "second passage" in " ".join(run.warned)


def test_a_rerouters_destination_is_followed_and_is_no_missed_turn(drive, tmp_path):
    (tmp_path / "rerouter.xml").write_text(
        '<additional><rerouter id="x" edges="w0"><interval begin="0" end="999"><destProbReroute id="far"/>'
        "</interval></rerouter></additional>"
    )
    run = drive(lw.Plan([0, 1, 0], [0, 0, 1]), options=["-a", str(tmp_path / "rerouter.xml")])
    assert {end.split()[0] for end in run.ends.values()} == {"far"}
    assert run.controller.missed == []


def test_random_arrival_positions_stay_as_they_were_drawn(drive, tmp_path):
    build(tmp_path, arrival="random", stop_m=0)
    base = drive(plain=True)
    assert len(set(base.ends.values())) > 20
    assert drive(lw.Plan.even(4, 6), give_up="never").ends == base.ends


def test_after_a_missed_turn_a_vehicle_finds_its_way_to_its_stops_and_destination(drive, tmp_path):
    build(tmp_path, way_back=True)
    options = ["--step-length", "0.5", "--default.action-step-length", "1"]
    base, late = drive(plain=True, options=options), drive(LAST, options=options)
    assert "RFbus.0" in late.controller.missed
    assert (late.ends, late.stops) == (base.ends, base.stops)


def test_with_no_way_back_a_trip_is_cut_short_unless_the_vehicle_may_not_use_the_exit(drive, tmp_path):
    build(tmp_path, barred="bus")
    late = drive(LAST)
    assert late.ends["RF.0"].startswith("off")
    assert "RF.0" in late.controller.cut_short
    assert len(late.stops) == 3
    assert late.warned == late.controller.warnings != []


@pytest.mark.parametrize("rule", ["never", "if_reachable"])
def test_stranded_vehicles_can_be_left_to_sumo(drive, rule):
    late = drive(LAST, give_up=rule)
    assert late.controller.stranded
    assert late.ends == drive(plain=True).ends


@pytest.mark.parametrize("slow", [["--lanechange.duration", "3"], ["--lateral-resolution", "0.8"]])
def test_slow_lane_changes_bring_no_emergency_braking_or_else_a_warning(drive, slow):
    options = ["--step-length", "0.5", *slow]
    early, late = drive(lw.Plan.even(4, 6), options=options), drive(EVEN, options=options)
    assert (early.braked, early.warned) == (0, [])
    assert "sublane" in " ".join(late.warned) if "0.8" in slow else late.braked == 0


@pytest.mark.slow
def test_a_via_edge_survives_rerouting_and_a_missed_turn(drive, tmp_path):
    build(tmp_path, way_back=True, via='via="down"')
    options = ["--device.rerouting.probability", "1", "--device.rerouting.period", "3"]
    base, late = drive(plain=True, options=options), drive(LAST, options=options)
    assert any(vehicle.startswith("RF.") for vehicle in late.controller.missed)
    assert (late.ends, late.stops) == (base.ends, base.stops)


def test_watching_changes_nothing(drive):
    assert drive(give_up="never").trips.equals(drive(plain=True).trips)


def test_a_changed_destination_is_followed(drive):
    def divert(sumo):
        for vehicle in sumo.lane.getLastStepVehicleIDs("w0_0"):
            if vehicle.startswith("RF."):
                sumo.vehicle.changeTarget(vehicle, "town")

    run = drive(lw.Line(200), hook=divert)
    assert {end.split()[0] for vehicle, end in run.ends.items() if vehicle.startswith("RF.")} == {"town"}
    assert not [vehicle for vehicle in run.controller.weavers if vehicle.startswith("RF.")]


class Slow(lw.Treatment):
    def step(self, sumo, layout):
        sumo.edge.setMaxSpeed(layout.edge, 15)


@pytest.mark.parametrize("treatment", [lw.Line(100), Slow(), lw.MoveOver() + EVEN], ids=["line", "own", "move-over"])
@pytest.mark.slow
def test_other_treatments_act_and_keep_every_trip_whole(drive, treatment):
    base, treated = drive(plain=True), drive(treatment, give_up="if_reachable")
    assert (treated.ends, treated.stops) == (base.ends, base.stops)
    assert not treated.changes.equals(base.changes)


def reset_modes(sumo):
    for vehicle in sumo.vehicle.getIDList():
        sumo.vehicle.setLaneChangeMode(vehicle, 1621)


@pytest.mark.parametrize(("hook", "words"), [(reset_modes, "mode"), (lambda s: s.simulationStep(), "not stepped")])
def test_a_loop_that_defeats_the_controller_is_warned_of(drive, hook, words):
    assert words in " ".join(drive(EVEN, hook=hook).warned)


def test_a_loaded_state_is_refused(drive, tmp_path):
    def rewind(sumo):
        if act := {10: sumo.simulation.saveState, 20: sumo.simulation.loadState}.get(sumo.simulation.getTime()):
            act(str(tmp_path / "state.xml"))

    with pytest.raises(lw.InputError, match="state is loaded"):
        drive(EVEN, hook=rewind)


def test_random_advice_brings_its_number_of_sections(drive):
    run = drive(make=lambda sumo, layout: lw.Controller(sumo, layout, lw.random_advice(lw.Plan([0, 1], [0, 1]))))
    assert min(each.change_position_m or 300 for each in run.controller.weavers.values()) >= run.layout.length_m / 2


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        ({"treatment": lw.Meter()}, "meter needs a signal"),
        ({"treatment": lw.Line(900)}, "no room to cross"),
        ({"options": ["--mesosim"]}, "mesoscopic"),
        ({"weave": ("w0", "down", "off")}, "only part"),
        ({"weave": ("w1", "down", "off")}, "only part"),
        ({"weave": (["w0", "w1"], ["down", "town"], "off")}, "does not lead to 'town'"),
        ({"make": lambda sumo, layout: lw.Controller(sumo, layout, lambda *_: 0)}, "section 0"),
        ({"make": lambda sumo, layout: lw.Controller(sumo, layout, lambda *_: 9)}, "section 9"),
    ],
)
@pytest.mark.slow
def test_what_cannot_work_is_refused_by_name(drive, misuse, words):
    with pytest.raises(lw.InputError, match=words):
        drive(**misuse)


@pytest.mark.slow
def test_any_weave_attaches_as_found_with_every_treatment_that_needs_no_hardware(any_site, tmp_path, elements):
    scenario = any_site.changed(demand={"RF": 1400, "FR": 100}, site={"mainline_approach_m": 400})
    config = lw.export(scenario, tmp_path)
    (found,) = list_weaves(config)
    words = ["-c", str(config), "--tripinfo-output", str(tmp_path / "trips.xml"), "--no-warnings"]
    with running(words, "libsumo") as sumo, warnings.catch_warnings(action="ignore"):
        layout = lw.read_layout(sumo, found)
        guest = lw.attach(sumo, layout, lw.Plan.even(4, 8) + lw.Line(20, 20) + lw.MoveOver(), give_up="if_reachable")
        while sumo.simulation.getMinExpectedNumber():
            sumo.simulationStep()
            guest.step()
    trips = elements(tmp_path / "trips.xml", "tripinfo")
    assert (trips.arrivalLane.str.startswith("ramp") == (trips.id.str[1] == "R")).all()
    assert layout.graph.crossing == scenario.site.graph.crossing
    assert min(weaver.change_position_m for weaver in guest.controller.weavers.values()) >= 20
