import subprocess
import sys
from pathlib import Path

import pytest

from laneweave.network.installation import run_program

EXAMPLE = Path(__file__).parents[2] / "docs/examples/own_network.py"
RELEASED = Path(__file__).parents[1] / "data/release-0.1/own_network.py"
FILES = {
    "n.nod.xml": """<nodes><node id="a" x="-400" y="0"/><node id="b" x="0" y="0"/><node id="c" x="450" y="0"/>
        <node id="d" x="700" y="0"/><node id="e" x="900" y="0"/>
        <node id="r" x="-250" y="-60"/><node id="s" x="700" y="-60"/></nodes>""",
    "n.edg.xml": """<edges><edge id="up" from="a" to="b" numLanes="2" speed="28"/>
        <edge id="mix" from="b" to="c" numLanes="3" speed="28"/>
        <edge id="down" from="c" to="d" numLanes="2" speed="28"/>
        <edge id="far" from="d" to="e" numLanes="2" speed="28"/>
        <edge id="in" from="r" to="b" speed="22"/><edge id="out" from="c" to="s" speed="22"/></edges>""",
    "n.con.xml": "<connections>"
    + "".join(
        f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>'
        for a, i, b, j in [
            ("in", 0, "mix", 0),
            ("up", 0, "mix", 1),
            ("up", 1, "mix", 2),
            ("mix", 0, "out", 0),
            ("mix", 1, "down", 0),
            ("mix", 2, "down", 1),
        ]
    )
    + "</connections>",
    "n.rou.xml": """<routes>
        <flow id="through" from="up" to="far" end="300" period="2.5" departLane="random" departSpeed="max"/>
        <flow id="leaving" from="up" to="out" end="300" period="6" departLane="random" departSpeed="max"/>
        <flow id="joining" from="in" to="far" end="300" period="6" departSpeed="max"/></routes>""",
    "n.sumocfg": """<configuration><net-file value="n.net.xml"/><route-files value="n.rou.xml"/>
        <lanechange-output value="changes.xml"/><tripinfo-output value="trips.xml"/></configuration>""",
}


@pytest.fixture
def example(tmp_path):
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    run_program("netconvert", ["-n", "n.nod.xml", "-e", "n.edg.xml", "-x", "n.con.xml", "-o", "n.net.xml"], tmp_path)
    return lambda *words, script=EXAMPLE: subprocess.run(
        [sys.executable, script, "n.sumocfg", *words], cwd=tmp_path, capture_output=True, text=True
    )


@pytest.mark.slow
@pytest.mark.parametrize("script", [EXAMPLE, RELEASED], ids=["present", "released"])
def test_the_example_controls_a_network_with_junction_lanes_and_other_names(example, script, tmp_path, elements):
    done = example("mix", "down", "out", "even:8", script=script)
    weavers = [line.split() for line in done.stdout.splitlines()]
    assert len(weavers) == 100, done.stderr
    lanes = elements(tmp_path / "n.net.xml", "lane").set_index("id")
    assert lanes.index.str.startswith(":").any()
    section_m = float(lanes.length["mix_0"]) / 8
    changes = elements(tmp_path / "changes.xml", "change")
    crossings = changes[(changes["from"] == "mix_0") | (changes["to"] == "mix_0")].groupby("id").pos.first()
    ends = elements(tmp_path / "trips.xml", "tripinfo").set_index("id").arrivalLane.str[:-2]
    for vehicle, movement, section, position in weavers:
        assert movement == ("RF" if vehicle.startswith("joining") else "FR")
        if position == "missed":
            assert ends[vehicle] == {"RF": "out", "FR": "down"}[movement]
        else:
            assert float(crossings[vehicle]) >= (int(section) - 1) * section_m
            assert ends[vehicle] == {"RF": "far", "FR": "out"}[movement]
    assert {section for _, _, section, _ in weavers} == set("12345678")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edges", "message"),
    [(("mix", "out", "down"), "not a one-sided ramp weave"), (("mux", "down", "out"), "no edge 'mux'")],
)
def test_a_wrong_layout_is_refused(example, edges, message):
    assert message in example(*edges, "even:4").stderr
