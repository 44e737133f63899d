import pytest
import sumolib
from sites import SITES

import laneweave as lw
from laneweave.network.build import build_network
from laneweave.network.edges import route_edges
from laneweave.network.site import Site


@pytest.mark.parametrize("name", SITES)
def test_the_fewest_changes_and_the_weaving_lanes_are_those_counted_by_hand(name):
    keys, *expected = SITES[name]
    graph = Site(**keys).graph
    assert [graph.changes("RF"), graph.changes("FR"), graph.hcm_weaving_lanes] == expected


@pytest.mark.slow
def test_the_built_network_needs_the_same_changes(any_site, tmp_path):
    network = sumolib.net.readNet(str(build_network(any_site.site, tmp_path)))
    for movement in ("FF", "FR", "RF", "RR"):
        edges = [network.getEdge(name) for name in route_edges(movement, any_site.site)[1:-1]]
        cost = dict.fromkeys(edges[0].getLanes(), 0)
        for edge in edges[1:]:
            arrivals = [(c.getToLane(), n) for x, n in cost.items() for c in x.getOutgoing() if c.getTo() is edge]
            cost = {x: min(n + abs(x.getIndex() - to.getIndex()) for to, n in arrivals) for x in edge.getLanes()}
        assert min(cost.values()) == any_site.site.graph.changes(movement)


def test_a_site_comes_back_from_its_graph_and_from_its_file(any_site, tmp_path):
    site = any_site.site
    assert site.with_graph(site.graph) == site
    assert site.graph.split(33).joined() == site.graph.joined()
    assert lw.load_scenario(lw.save_scenario(any_site, tmp_path / "site.toml")) == any_site


def test_rows_line_up_across_a_gained_lane():
    graph = Site(**SITES["lane gained"][0]).graph
    assert (graph.first_rows, graph.row_names, graph.weaving_rows) == (
        (1, 0),
        ("lane 0", "auxiliary", "adjacent", "lane 3"),
        3,
    )


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ({"on_ramp": "0-0"}, "lane>lane"),
        ({"on_ramp": "0>4"}, "on_ramp has the link 0>4"),
        ({"on_ramp": "0>3", "mainline_in": "0>0 1>1 2>2"}, "on-ramp does not join on the side"),
        ({"joints": [{"at_m": 500, "lanes": 4, "links": "0>0 1>1 2>2 3>3"}]}, "short of length_m"),
    ],
)
def test_connections_that_make_no_weave_are_refused_by_name(links, message):
    usual = {
        "lanes": 4,
        "on_ramp": "0>0",
        "mainline_in": "0>1 1>2 2>3",
        "off_ramp": "0>0",
        "mainline_out": "1>0 2>1 3>2",
    }
    with pytest.raises(ValueError, match=message):
        Site(connections=usual | links)


def test_numbers_of_lanes_that_leave_a_lane_leading_nowhere_are_refused():
    with pytest.raises(lw.InputError, match="4 lanes enter the weave"):
        lw.load_scenario("m60", ["site.mainline_exit_lanes=2"])
