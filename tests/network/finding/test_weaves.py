"""Finding weaves in SUMO networks: generated ones, and ones laid out edge by edge."""

import pytest
import sumolib
from sites import SITES

from laneweave.network.build import build_network
from laneweave.network.installation import run_program
from laneweave.network.site import Site
from laneweave.studies.find import list_weaves

NODES = {"a": (-500, 0), "r": (-200, -30), "m": (0, 0), "j": (150, 0), "d": (400, 0), "b": (900, 0), "x": (600, -30)}
EDGES = {"in": "a m 2", "on": "r m 1", "w1": "m j 3", "w2": "j d 3", "out": "d b 2", "off": "d x 1"}


def network(folder, nodes=(), edges=(), inside="", links=(), node_type="priority"):
    points = [f'<node id="{k}" x="{x}" y="{y}" type="{node_type}"/>' for k, (x, y) in (NODES | dict(nodes)).items()]
    roads = [
        '<edge id="{}" from="{}" to="{}" numLanes="{}" speed="25">{}</edge>'.format(
            name, *edge.split(), inside * (name not in ("on", "off"))
        )
        for name, edge in (EDGES | dict(edges)).items()
    ]
    (folder / "n.xml").write_text(f"<nodes>{''.join(points)}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{''.join(roads)}</edges>")
    joins = ('<connection from="{}" fromLane="{}" to="{}" toLane="{}"/>'.format(*link.split()) for link in links)
    (folder / "c.xml").write_text(f"<connections>{''.join(joins)}</connections>")
    run_program("netconvert", ["-n", "n.xml", "-e", "e.xml", "-x", "c.xml", "-o", "net.xml", "-X", "never"], folder)
    return folder / "net.xml"


@pytest.mark.parametrize("name", SITES)
@pytest.mark.slow
def test_a_generated_weave_is_found_as_it_was_described(name, tmp_path):
    keys, rf, fr, _ = SITES[name]
    site = Site.model_validate(keys)
    (weave,) = list_weaves(build_network(site, tmp_path))
    assert (weave.graph.changes("RF"), weave.graph.changes("FR")) == (rf, fr)
    assert weave.site.graph == site.graph.joined()
    assert (weave.on_ramp, weave.off_ramp) == ("on_ramp", "off_ramp")
    assert (weave.site.driving_side, weave.site.ramps_side) == (site.driving_side, site.ramps_side)
    assert weave.site.ramp_speed_kmh == site.ramp_speed_kmh


def test_a_split_edge_is_one_stretch_whose_length_includes_the_junction(tmp_path):
    path = network(tmp_path)
    (weave,) = list_weaves(path)
    net = sumolib.net.readNet(str(path), withInternal=True)
    assert (weave.edges, weave.graph.lanes, weave.site.connections) == (("w1", "w2"), (3,), None)
    assert weave.length_m == pytest.approx(sum(net.getEdge(x).getLength() for x in ("w1", ":j_0", "w2")), abs=0.05)


def test_a_hard_shoulder_is_no_lane(tmp_path):
    wider = {"in": "a m 3", "w1": "m j 4", "w2": "j d 4", "out": "d b 3"}
    links = ["on 0 w1 1", "in 1 w1 2", "in 2 w1 3", "w2 1 off 0", "w2 2 out 1", "w2 3 out 2"]
    (weave,) = list_weaves(network(tmp_path, edges=wider, links=links, inside='<lane index="0" allow="emergency"/>'))
    assert (weave.site.mainline_lanes, weave.graph.lanes) == (2, (3,))
    assert any("closed to cars" in guess for guess in weave.guesses)


def test_an_acceleration_lane_that_ends_is_no_weave(tmp_path):
    assert list_weaves(network(tmp_path, edges={"w2": "j d 2"})) == ()


def test_signalised_side_streets_are_no_ramps(tmp_path):
    assert list_weaves(network(tmp_path, {"r": (0, -100), "x": (400, -100)}, node_type="traffic_light")) == ()


def test_a_two_sided_weave_is_listed_without_a_site(tmp_path):
    (weave,) = list_weaves(network(tmp_path, {"x": (600, 30)}))
    assert (weave.site, weave.ramps_side, weave.graph.changes("RR")) == (None, "both", 2)
    assert weave.note.startswith("Two-sided")


def test_the_ramp_is_as_long_as_the_real_one(tmp_path):
    (weave,) = list_weaves(network(tmp_path, {"r": (-450, -60)}))
    assert weave.site.ramp_approach_m == pytest.approx(454, abs=50)
