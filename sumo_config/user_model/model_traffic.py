"""The traffic of a user's model, as SUMO makes it: who sets off when, and along which edges."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

HEAVY_CLASSES = ("truck", "trailer", "bus", "coach")
HEAVY_FROM_M = 7.5
"""A type with no class of its own is heavy from this length."""
_CLASSLESS = ("passenger", "custom1", "custom2", "ignoring")
_NOT_ROAD_TRAFFIC = (
    *("pedestrian", "wheelchair", "bicycle", "scooter", "tram", "subway", "rail", "rail_urban", "rail_electric"),
    *("rail_fast", "ship", "cable_car", "aircraft", "drone"),
)
_LOST_TRAFFIC = re.compile(
    r"ignoring|skip|discard|abort|remov|undefined end|no (valid )?(route|connection)|not allowed|invalid depart", re.I
)
_MOST_WARNINGS = 8

Edges = tuple[str, ...]


class VehicleType(NamedTuple):
    """As SUMO knows it, with today's name for its class."""

    vehicle_class: str
    length_m: float

    @property
    def heavy(self) -> bool:
        """Whether it is a lorry, a bus or a coach."""
        return self.vehicle_class in HEAVY_CLASSES or (
            self.vehicle_class in _CLASSLESS and self.length_m >= HEAVY_FROM_M
        )

    @property
    def counted(self) -> bool:
        """Whether it is motor traffic."""
        return self.vehicle_class not in _NOT_ROAD_TRAFFIC


class Journey(NamedTuple):
    """One vehicle."""

    due_s: float
    type: VehicleType
    edges: Edges
    exits_s: tuple[float, ...] = ()
    """When it left each edge, as far as it was driven."""


def as_driven(journeys: dict[str, Journey], output: Path) -> None:
    """Put in what SUMO's vehroute output says became of each. One still under way keeps the rest of its route."""
    for _, vehicle in ElementTree.iterparse(output):
        if vehicle.tag == "vehicle" and (planned := journeys.get(name := vehicle.attrib["id"])):
            route = list(vehicle.iter("route"))[-1]
            edges = tuple(route.attrib["edges"].split())
            exits_s = tuple(time_s for text in route.get("exitTimes", "").split() if (time_s := float(text)) >= 0)
            # The route is written whole, even for a vehicle that started part of the way along it.
            edges = edges[edges.index(planned.edges[0]) if planned.edges[0] in edges else 0 :]
            edges = edges[: len(exits_s)] if "arrival" in vehicle.attrib else edges
            journeys[name] = planned._replace(edges=planned.edges if edges == planned.edges else edges, exits_s=exits_s)
            vehicle.clear()


def traffic_warnings(messages: Iterable[str]) -> list[str]:
    """Those of SUMO's messages that tell of traffic it left out: the first of each kind, and how many more."""
    first: dict[str, str] = {}
    counts = Counter[str]()
    for message in messages:
        if message.startswith("Warning:") and _LOST_TRAFFIC.search(message):
            kind = re.sub(r"'[^']*'|[\d.]+", "", message)
            first.setdefault(kind, message.removeprefix("Warning:").strip())
            counts[kind] += 1
    return [
        f"SUMO warns: {first[kind]}{f' ({count - 1:,} more like it)' * (count > 1)}"
        for kind, count in counts.most_common(_MOST_WARNINGS)
    ]
