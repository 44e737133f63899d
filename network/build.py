"""Writing a site as plain SUMO XML and converting it to a network."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from laneweave.network.installation import run_program
from laneweave.network.site import Site

NETWORK_FILE = "weave.net.xml"
WEAVE = "weave"
# Keyed by the letter of a movement: F for the freeway, R for the ramp.
FEED = {"F": "mainline_feed", "R": "ramp_feed"}
APPROACH = {"F": "mainline_in", "R": "on_ramp"}
EXIT = {"F": "mainline_out", "R": "off_ramp"}
RUN_OUT = {"F": "mainline_end", "R": "ramp_end"}
MAX_SPEED_FACTOR = 1.6
# A vehicle's class names its destination, and the line beside the auxiliary lane may be crossed towards
# that destination only. So a weaver crosses once, and through traffic cannot be stranded in the wrong lane.
BOUND_FOR = {"F": "custom1", "R": "custom2"}
_ORDINARY_CLASSES = "passenger taxi bus coach delivery truck trailer motorcycle emergency"
_LONGEST_VEHICLE_M = 30
_LANE_WIDTH_M = 3.2
_RAMP_ANGLE = math.radians(5)

Point = tuple[float, float]


@dataclass(frozen=True)
class _Edge:
    name: str
    start: str
    end: str
    lanes: int
    speed_kmh: float
    length_m: float
    shape: tuple[Point, Point]


def route_edges(movement: str) -> tuple[str, ...]:
    """The edges of a movement, from its feed road to its run-out."""
    origin, destination = movement[0], movement[1]
    return FEED[origin], APPROACH[origin], WEAVE, EXIT[destination], RUN_OUT[destination]


def feed_m(site: Site) -> float:
    """The length of the feed roads. They are short because time lost on them is not measured."""
    return _one_step_m(site) + _LONGEST_VEHICLE_M


def _one_step_m(site: Site) -> float:
    """More than any one step of travel: each vehicle is seen at least once on an edge this long."""
    return math.ceil(max(site.mainline_speed_kmh, site.ramp_speed_kmh) / 3.6 * MAX_SPEED_FACTOR) + 1


def write_xml(path: Path, root: ElementTree.Element) -> None:
    """Write an indented XML file with the same bytes on every system."""
    ElementTree.indent(root, "    ")
    path.write_bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n")


def build_network(site: Site, folder: Path) -> Path:
    """Write the plain node, edge and connection files into `folder`, and the network made from them."""
    edges = _edges(site)
    write_xml(folder / "weave.nod.xml", _nodes_xml(edges))
    write_xml(folder / "weave.edg.xml", _edges_xml(edges, site))
    write_xml(folder / "weave.con.xml", _connections_xml(site))
    arguments = [
        *("--node-files", "weave.nod.xml", "--edge-files", "weave.edg.xml"),
        *("--connection-files", "weave.con.xml", "--output-file", NETWORK_FILE),
        # Without junction lanes every metre belongs to a named edge, and nobody changes lane inside a gore.
        "--no-internal-links",
        *("--no-turnarounds", "--offset.disable-normalization", "--precision", "4"),
        # Its guess depends on the speeds, and would give some sites' auxiliary lanes a behaviour of their own.
        *("--ramps.guess-acceleration-lanes", "false"),
        *("--default.junctions.radius", "0", "--xml-validation", "never"),
        *("--lefthand", str(site.driving_side == "left").lower()),
    ]
    run_program("netconvert", arguments, folder)
    network = folder / NETWORK_FILE
    # The header comment holds the time of day, so two builds would never be equal.
    text = re.sub(r"<!--.*?-->\s*", "", network.read_text(encoding="utf-8"), count=1, flags=re.DOTALL)
    network.write_bytes(text.encode())
    return network


def _edges(site: Site) -> list[_Edge]:
    nearside = 1 if site.driving_side == "left" else -1
    length, main_kmh = site.length_m, site.mainline_speed_kmh

    def point(road: str, gore_m: float, along_m: float) -> Point:
        if road == "F":
            return gore_m + along_m, 0.0
        aside_m = site.mainline_lanes * _LANE_WIDTH_M + abs(along_m) * math.sin(_RAMP_ANGLE)
        return gore_m + along_m * math.cos(_RAMP_ANGLE), nearside * aside_m

    edges = [_Edge(WEAVE, "merge", "diverge", site.lanes, main_kmh, length, ((0, 0), (length, 0)))]
    run_out_m = _one_step_m(site)
    for road, name, lanes, kmh, before_m, after_m in (
        ("F", "mainline", site.mainline_lanes, main_kmh, site.mainline_approach_m, site.mainline_exit_m),
        ("R", "ramp", 1, site.ramp_speed_kmh, site.ramp_approach_m, site.ramp_exit_m),
    ):
        for edge, start, end, gore_m, from_m, to_m in (
            (FEED, f"{name}_source", f"{name}_entry", 0.0, -before_m - feed_m(site), -before_m),
            (APPROACH, f"{name}_entry", "merge", 0.0, -before_m, 0.0),
            (EXIT, "diverge", f"{name}_exit", length, 0.0, after_m),
            (RUN_OUT, f"{name}_exit", f"{name}_sink", length, after_m, after_m + run_out_m),
        ):
            shape = point(road, gore_m, from_m), point(road, gore_m, to_m)
            edges.append(_Edge(edge[road], start, end, lanes, kmh, to_m - from_m, shape))
    return edges


def _nodes_xml(edges: list[_Edge]) -> ElementTree.Element:
    points: dict[str, Point] = {}
    for edge in edges:
        points.setdefault(edge.start, edge.shape[0])
        points.setdefault(edge.end, edge.shape[1])
    root = ElementTree.Element("nodes")
    for name, (x, y) in points.items():
        ElementTree.SubElement(root, "node", id=name, x=f"{x:.2f}", y=f"{y:.2f}")
    return root


def _edges_xml(edges: list[_Edge], site: Site) -> ElementTree.Element:
    root = ElementTree.Element("edges")
    for edge in edges:
        attributes = {
            "id": edge.name,
            "from": edge.start,
            "to": edge.end,
            "numLanes": str(edge.lanes),
            "speed": f"{edge.speed_kmh / 3.6:.4f}",
            "length": f"{edge.length_m:.4f}",
            "shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in edge.shape),
        }
        element = ElementTree.SubElement(root, "edge", attributes)
        if edge.name == WEAVE:
            # These two attributes are the driver's left and right, which a left-hand network mirrors.
            outwards, inwards = ("Right", "Left") if site.driving_side == "left" else ("Left", "Right")
            for index, side, destination in (("0", outwards, "F"), ("1", inwards, "R")):
                allowed = f"{_ORDINARY_CLASSES} {BOUND_FOR[destination]}"
                ElementTree.SubElement(element, "lane", {"index": index, f"change{side}": allowed})
    return root


def _connections_xml(site: Site) -> ElementTree.Element:
    links = [(APPROACH["R"], 0, WEAVE, 0), (WEAVE, 0, EXIT["R"], 0)]
    for lane in range(site.mainline_lanes):
        links += [(APPROACH["F"], lane, WEAVE, lane + 1), (WEAVE, lane + 1, EXIT["F"], lane)]
    root = ElementTree.Element("connections")
    for source, source_lane, target, target_lane in links:
        attributes = {"from": source, "to": target, "fromLane": str(source_lane), "toLane": str(target_lane)}
        ElementTree.SubElement(root, "connection", attributes)
    return root
