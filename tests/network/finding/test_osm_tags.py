"""Maps as mappers leave them: one ramp weave of 3 + 1 lanes, with its tags, nodes or ramps varied."""

import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import laneweave as lw
from laneweave.network.finding.curves import curve_speed_kmh
from laneweave.network.finding.osm_tags import directions
from laneweave.network.installation import run_program

MAIN, LINK = "highway=motorway oneway=yes maxspeed=100", "highway=motorway_link oneway=yes lanes=1 maxspeed=80"
WAYS = {
    "in": ([(-900, 0), (-400, 0), (0, 0)], f"{MAIN} lanes=3"),
    "w1": ([(0, 0), (100, 0), (175, 0)], f"{MAIN} lanes=4"),
    "w2": ([(175, 0), (250, 0), (350, 0)], f"{MAIN} lanes=4"),
    "w3": ([(350, 0), (500, 0)], f"{MAIN} lanes=4"),
    "out": ([(500, 0), (1400, 0)], f"{MAIN} lanes=3"),
    "on": ([(-400, -80), (-150, -22), (0, 0)], LINK),
    "off": ([(500, 0), (650, -22), (900, -80)], LINK),
}
WEAVE, MAINLINE = "w1 w2 w3", "in w1 w2 w3 out"


@pytest.fixture
def find(tmp_path):
    """`changes` go from ways to tags, of which an empty one is taken off. `shapes` replace or add ways."""

    def run(changes=(), shapes=(), missing=(), edit=lambda text: text):
        ways = {name: [points, tags.split()] for name, (points, tags) in WAYS.items()}
        for name, points in dict(shapes).items():
            ways.setdefault(name, [points, LINK.split()])[0] = points
        for names, tags in dict(changes).items():
            for name in names.split():
                ways[name][1] += tags.split()
        ids = {point: n + 1 for n, point in enumerate(dict.fromkeys(p for points, _ in ways.values() for p in points))}
        text = "".join(
            f'<node id="{n}" lon="{8 + x / 71_696:.7f}" lat="{50 + y / 111_229:.7f}"/>'
            for (x, y), n in ids.items()
            if (x, y) not in missing
        )
        for number, (points, tags) in enumerate(ways.values(), start=101):
            pairs = dict(tag.replace("~", " ").split("=") for tag in tags).items()
            text += f'<way id="{number}">' + "".join(f'<nd ref="{ids[point]}"/>' for point in points)
            text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in pairs if v) + "</way>"
        (tmp_path / "map.osm").write_text(edit(f'<osm version="0.6">{text}</osm>'))
        return lw.find(tmp_path / "map.osm")

    return run


FIVE = {"in out": "lanes=4", WEAVE: "lanes=5"}
MID_RAMP = {"mid": [(100, -60), (200, -12), (250, 0)]}
RAMP_WEAVES = {
    "plain": ({}, {}, ""),
    "two-way ramps": ({"on off": "oneway=no lanes=2"}, {}, "not mapped as one-way"),
    "two-way by its lanes": (
        {"on off": "oneway= lanes=2 lanes:forward=1 lanes:backward=1"},
        {},
        "not mapped as one-way",
    ),
    "drawn against the traffic": ({"on": "oneway=no lanes=3 lanes:forward=2"}, {"on": WAYS["on"][0][::-1]}, "one-way"),
    "oneway forgotten": ({MAINLINE: "highway=trunk", "on off": "highway=trunk_link oneway="}, {}, "one-way"),
    "oneway forgotten within": ({MAINLINE: "highway=trunk", WEAVE: "oneway="}, {}, "weave is not mapped as one-way"),
    "reversed": ({"w2": "oneway=-1 lanes= lanes:backward=4"}, {"w2": WAYS["w2"][0][::-1]}, ""),
    "stray backward tags": ({WEAVE: "maxspeed:backward=80", "in on": "lanes:backward=1"}, {}, ""),
    "forward tags": ({WEAVE: "lanes= lanes:forward=4 maxspeed= maxspeed:forward=100"}, {}, ""),
    "bus count": (FIVE | {MAINLINE: "lanes:bus=1 lanes:psv=1"}, {}, "closed to cars"),
    "car-pool lane": (FIVE | {MAINLINE: "hov=lane"}, {}, "closed to cars"),
    "count and list": (FIVE | {MAINLINE: "lanes:hov=1 hov=designated hov:lanes=designated|||"}, {}, "closed to cars"),
    "no lanes": ({WEAVE: "lanes="}, {}, "lanes of the weave: taken as 4"),
    "no lanes on a bridge": ({"w2": "lanes= bridge=yes"}, {}, "lanes of the weave: taken as 4"),
    "no lanes at first": ({"w1": "lanes="}, {}, "lanes of the weave: taken as 4"),
    "no lanes either side": ({"in out": "lanes="}, {}, "approach: taken as 3"),
    "lanes on the exit alone": ({f"in {WEAVE} on off": "lanes="}, {}, "lanes of the weave: taken as 4"),
    "two numbers": ({WEAVE: "lanes=3;4"}, {}, "lanes of the weave: taken as 4"),
    "a car-pool ramp within": ({"mid": "access=hov"}, MID_RAMP, ""),
    "a reversible ramp within": ({"mid": "oneway=reversible"}, MID_RAMP, ""),
    "a service road within": ({"mid": "highway=service"}, MID_RAMP, ""),
    "rules by the hour": ({"w2": "lanes:bus:conditional=1~@~(07:00-09:00)"}, {}, "only at times"),
}


@pytest.mark.parametrize("kind", RAMP_WEAVES)
@pytest.mark.slow
def test_the_ramp_weave_is_found_as_it_is(find, kind):
    changes, shapes, guess = RAMP_WEAVES[kind]
    (weave,) = find(changes, shapes).weaves
    site = weave.site
    assert (site.mainline_lanes, site.on_ramp_lanes, site.off_ramp_lanes, site.connections) == (3, 1, 1, None)
    assert (weave.graph.lanes, weave.graph.changes("RF"), weave.graph.changes("FR")) == ((4,), 1, 1)
    assert (site.mainline_speed_kmh, site.ramp_speed_kmh, site.length_m) == (100, 80, pytest.approx(563, abs=15))
    assert any(guess in each for each in weave.guesses[1:]) if guess else len(weave.guesses) == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({f"{MAINLINE} on off": "oneway=reversible"}, "weave is reversible"),
        ({"on off": "access=hov"}, "on-ramp is for car pools"),
        ({"off": "hov=designated"}, "off-ramp is for car pools"),
        ({"on": "lanes:bus=1"}, "on-ramp is closed"),
        ({"w2": "hov:lanes=designated|designated|designated|designated"}, "weave is for car pools"),
        ({MAINLINE: "motor_vehicle=no psv=designated"}, "weave is closed"),
        ({MAINLINE: "highway=trunk oneway=", "in out": "lanes=4"}, "does not give the lanes of the weave"),
        ({"off": "highway=secondary"}, "off-ramp is tagged highway=secondary"),
        ({"w2": "oneway:conditional=-1~@~(15:00-19:00)"}, "weave is reversible"),
        ({"in": "lanes=4", WEAVE: "lanes="}, "does not give the lanes of the weave"),
        ({MAINLINE: "lanes="}, "does not give the lanes of the weave"),
        ({"in out": "lanes=", WEAVE: "lanes=2"}, "does not give the lanes of the mainline's approach"),
    ],
)
@pytest.mark.slow
def test_what_has_no_ordinary_scenario_is_listed_with_the_reason(find, changes, reason):
    (weave,) = find(changes).weaves
    assert weave.site is None
    assert reason in weave.note


@pytest.mark.slow
def test_a_map_of_restricted_roads_alone_is_drawn(find):
    report = find({f"{MAINLINE} on off": "access=hov"}).report()
    assert report.answer == "One weave was found, and it has no scenario."
    assert all(block.draw().axes for block in report.blocks if hasattr(block, "draw"))


def test_a_wide_ramp_with_no_direction_is_a_guess(find):
    (weave,) = find({"on": "oneway= lanes=2"}).weaves
    assert weave.site.on_ramp_lanes == 2
    assert any("on-ramp has no `oneway` tag" in guess for guess in weave.guesses)


def test_lanes_that_are_given_can_rule_a_weave_out(find):
    assert find({"w1 w3": "lanes=", "w2": "lanes=3"}).weaves == ()


@pytest.mark.parametrize(
    ("changes", "kmh"),
    [
        ({"in out": "maxspeed=120", "w1 w2": "maxspeed=signals", "w3": "maxspeed=60"}, 91),
        ({"in out": "maxspeed=120", "w2 w3": "maxspeed=", "w1": "maxspeed=60"}, 88),
        ({"w1 w3": "maxspeed=80", "w2": "maxspeed="}, 80),
        ({WEAVE: "maxspeed= maxspeed:lanes=80|80|80|60"}, 75),
        ({WEAVE: "maxspeed:lanes=|||60"}, 90),
        ({WEAVE: "lanes=5 bus:lanes=||||designated maxspeed:lanes=50~mph|50~mph|50~mph|50~mph|30~mph"}, 80.5),
    ],
)
@pytest.mark.slow
def test_limits_on_part_of_a_weave_or_by_lane(find, changes, kmh):
    assert find(changes).scenario(1).site.mainline_speed_kmh == pytest.approx(kmh, abs=1.5)


@pytest.mark.parametrize("mark", ["action='delete'", 'action="delete" version="3"', 'visible="false"'])
def test_what_an_editor_deleted_is_gone(find, mark):
    assert find(edit=lambda text: text.replace('<way id="107"', f'<way id="107" {mark}')).weaves == ()


@pytest.mark.slow
def test_an_extract_that_clips_a_way_is_told_of(find):
    assert find().warnings == ()
    finding = find(missing=[(250, 0)])
    assert "way 103" in finding.warnings[0]
    assert "too short: weave 1" in finding.warnings[1]
    without_gore = find(missing=[(500, 0)])
    assert (without_gore.weaves, "may be missed" in without_gore.warnings[0]) == ((), True)


def loop(radius_m, straight_m):
    """Half a circle, then a straight towards the merge, which the gore shortens by about 30 m."""
    slope = math.atan2(22, 150)
    points = [(-straight_m * math.cos(slope), -straight_m * math.sin(slope)), (0, 0)]
    x, y = points[0][0] + radius_m * math.sin(slope), points[0][1] - radius_m * math.cos(slope)
    angles = (slope + math.pi / 2 + math.radians(step) for step in range(180, 0, -15))
    return [*((x + radius_m * math.cos(a), y + radius_m * math.sin(a)) for a in angles), *points]


@pytest.mark.parametrize(
    ("radius_m", "straight_m", "tags", "kmh"),
    [
        (43, 30, "", 40),
        (43, 30, "maxspeed:advisory=130", 40),
        (123, 30, "", 60),
        (43, 230, "", 69),
        (43, 400, "", 80),
        (43, 30, "maxspeed:advisory=30~mph", 48),
    ],
)
@pytest.mark.slow
def test_a_loop_is_no_faster_than_its_curve_allows(find, radius_m, straight_m, tags, kmh):
    """The Green Book's least radii at 6% are 43 m for 40 km/h and 123 m for 60. From 40, 200 m more gives 69."""
    (weave,) = find({"on": tags}, {"on": loop(radius_m, straight_m)}).weaves
    assert weave.site.ramp_speed_kmh == pytest.approx(kmh, abs=4)
    assert weave.site.exit_speed_kmh("R") == 80
    assert any("speed on the on-ramp is a guess" in guess for guess in weave.guesses) == (kmh < 80)


@pytest.mark.slow
def test_a_network_keeps_its_own_speeds_and_knows_its_place(find, tmp_path):
    finding = find(shapes={"on": loop(43, 30), "off": [(500 - x, y) for x, y in loop(43, 30)[::-1]]})
    assert finding.scenario(1).site.exit_speed_kmh("R") == pytest.approx(40, abs=4)
    run_program("netconvert", ["--osm-files", "map.osm", "-o", "net.xml"], tmp_path)
    network = lw.find(tmp_path / "net.xml")
    assert network.scenario(1).site.ramp_speed_kmh == 80
    for each in (finding, network):
        (feature,) = json.loads(each.report().files["weaves.geojson"])["features"]
        first, *_, last = feature["geometry"]["coordinates"]
        assert [*first, *last] == pytest.approx([8, 50, 8 + 500 / 71_696, 50], abs=7e-4)
        assert feature["properties"]["osm_url"].startswith("https://www.openstreetmap.org/?mlat=50.0000")


@given(st.floats(1, 2000), st.floats(1, 100))
def test_a_wider_curve_is_never_slower(radius_m, more_m):
    assert 15 <= curve_speed_kmh(radius_m) <= curve_speed_kmh(radius_m + more_m)


KEYS = "oneway lanes lanes:forward lanes:backward lanes:both_ways lanes:bus hov hov:lanes access:lanes turn:lanes"
VALUES = ["yes", "no", "-1", "0", "1", "4", "4;3", "2.5", "٣", "²", "lane", "designated|no", "||", "80|none", "1e9"]


@given(st.dictionaries(st.sampled_from([*KEYS.split(), "maxspeed", "maxspeed:lanes"]), st.sampled_from(VALUES)))
def test_any_tags_give_a_road_with_lanes_or_a_guess(tags):
    for side in directions({"highway": "trunk", **tags}).values():
        assert side.guessed if side.lanes is None else 1 <= side.lanes < 100
