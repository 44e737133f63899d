"""Small SUMO models of one ramp weave, as a user might write them."""

import tempfile
from functools import cache
from pathlib import Path

from laneweave.network.installation import run_program
from laneweave.simulation.model_run.model_job import Gores

GORES = Gores(("weave",), "in", "on", "out", "off", "nearside")
PATHS = {"FF": "in weave out", "FR": "in weave off", "RF": "on weave out", "RR": "on weave off"}
_NODES = {"a": (-500, 0), "r": (-200, -30), "m": (0, 0), "d": (400, 0), "b": (700, 0), "x": (600, -30)}
_EDGES = {"in": "am2", "on": "rm1", "weave": "md3", "out": "db2", "off": "dx1"}


@cache
def network(outer_lane="", types=""):
    """`outer_lane` has the attributes of one more lane on the mainline's offside."""
    edges, links = [], [("on", 0, "weave", 0), ("weave", 0, "off", 0)]
    for name, (start, end, lanes) in _EDGES.items():
        more = f'<lane index="{lanes}" {outer_lane}/>' if outer_lane and lanes != "1" else ""
        kind = 'type="fast"' * bool(types and lanes != "1")
        road = f'from="{start}" to="{end}" numLanes="{int(lanes) + bool(more)}" speed="25" {kind}'
        edges.append(f'<edge id="{name}" {road}>{more}</edge>')
    for lane in range(2 + bool(outer_lane)):
        links += [("in", lane, "weave", lane + 1), ("weave", lane + 1, "out", lane)]
    files = {
        "nodes": [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in _NODES.items()],
        "edges": edges,
        "connections": ['<connection from="{}" fromLane="{}" to="{}" toLane="{}"/>'.format(*link) for link in links],
        "types": [f'<type id="fast">{types}</type>'],
    }
    with tempfile.TemporaryDirectory() as name:
        for tag, lines in files.items():
            Path(name, tag).write_text(f"<{tag}>{''.join(lines)}</{tag}>")
        words = ["-n", "nodes", "-e", "edges", "-x", "connections", "-t", "types", "-o", "net.xml", "-X", "never"]
        run_program("netconvert", words, Path(name))
        return Path(name, "net.xml").read_text()


def flow(route, **attributes):
    given = {"id": route, "route": route, "departLane": "best", "departSpeed": "max"} | attributes
    return "<flow {}/>".format(" ".join(f'{key}="{value}"' for key, value in given.items()))


def write_model(folder, traffic, options=(), additional="", net=None):
    routes = "".join(f'<route id="{name}" edges="{edges}"/>' for name, edges in PATHS.items())
    (folder / "net.xml").write_text(net or network())
    (folder / "add.xml").write_text(f"<additional>{routes}{additional}</additional>")
    (folder / "routes.xml").write_text(f"<routes>{traffic}</routes>")
    given = {"net-file": "net.xml", "additional-files": "add.xml", "route-files": "routes.xml"} | dict(options)
    entries = "".join(f'<{name} value="{value}"/>' for name, value in given.items())
    (folder / "m.sumocfg").write_text(f"<configuration>{entries}</configuration>")
    return folder / "m.sumocfg"
