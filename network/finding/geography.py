"""From a network's metres to longitude and latitude, by netconvert, which knows every projection that SUMO does."""

import contextlib
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from laneweave.errors import RunError
from laneweave.network.finding.roads import Point
from laneweave.network.installation import run_program

Line = tuple[Point, ...]


def on_earth(location: Mapping[str, str], lines: Sequence[Line]) -> list[Line]:
    """The lines in WGS 84, given a network's <location>. They are empty if it has no projection that works."""
    points = list(dict.fromkeys(point for line in lines for point in line))
    if len(points) > 1 and location.get("projParameter", "!") != "!":
        with contextlib.suppress(RunError, KeyError):
            places = _converted(location, points)
            if all(abs(x) <= 180 and abs(y) <= 90 for x, y in places.values()):
                return [tuple(places[point] for point in line) for line in lines]
    return [() for _ in lines]


def _converted(location: Mapping[str, str], points: Sequence[Point]) -> dict[Point, Point]:
    nodes, edges = ElementTree.Element("nodes"), ElementTree.Element("edges")
    ElementTree.SubElement(nodes, "location", dict(location))
    for index, (x, y) in enumerate(points):
        ElementTree.SubElement(nodes, "node", id=str(index), x=str(x), y=str(y))
        # netconvert drops a node that has no edge.
        ElementTree.SubElement(nodes, "node", id=f"{index}+", x=str(x + 10), y=str(y))
        ElementTree.SubElement(edges, "edge", {"id": str(index), "from": str(index), "to": f"{index}+"})
    with tempfile.TemporaryDirectory() as name:
        for root in (nodes, edges):
            ElementTree.ElementTree(root).write(Path(name, root.tag))
        arguments = ["-n", "nodes", "-e", "edges", "--plain-output-prefix", "earth", "--proj.plain-geo"]
        run_program("netconvert", [*arguments, "--xml-validation", "never", "--no-warnings"], Path(name))
        found = {node.attrib["id"]: node.attrib for node in ElementTree.parse(Path(name, "earth.nod.xml")).iter("node")}
    return {point: (float(found[str(at)]["x"]), float(found[str(at)]["y"])) for at, point in enumerate(points)}
