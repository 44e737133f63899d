"""The traffic that a user's model asks for: who sets off when, and along which edges.

A flow stays a rate, and a distribution its shares, so what is counted from them is exact and needs no seed.
"""

import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar
from xml.etree.ElementTree import Element, SubElement

from laneweave.errors import InputError, RunError
from laneweave.network.build import write_xml
from laneweave.network.installation import run_program
from laneweave.sumo_config.user_model.model import Model, elements, seconds

HEAVY_CLASSES = ("truck", "trailer", "bus", "coach")
HEAVY_FROM_M = 7.5
"""A type with no class of its own is heavy from this length."""
_NOT_ROAD_TRAFFIC = ("pedestrian", "bicycle", "tram", "rail", "rail_urban", "rail_electric", "rail_fast", "ship")
_ENDS = [end + kind for end in ("from", "to", "via") for kind in ("", "Taz", "Junction", "XY", "LonLat")]
_STOPS = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")
_DAY_S = 86_400

Edges = tuple[str, ...]
_Trip = tuple[tuple[str, str], ...]
_Member = TypeVar("_Member")


class Departures(NamedTuple):
    """Vehicles that set off evenly from `begin_s` to `end_s`, which may be the same."""

    begin_s: float
    end_s: float
    vehicles: float
    heavy: bool


@dataclass(frozen=True)
class Traffic:
    """The departures on each route, and what the count of them leaves out."""

    routes: dict[Edges, list[Departures]]
    warnings: tuple[str, ...]


class _Type(NamedTuple):
    vehicle_class: str = "passenger"
    heavy: bool = False
    scale: float = 1.0


def read_traffic(model: Model) -> Traffic:
    """Read every vehicle, trip and flow. A trip takes the fastest route on empty roads."""
    reader = _Reader(model)
    for path in (*model.files("additional-files"), *model.files("route-files")):
        for element in elements(path):
            try:
                reader.read(element)
            except InputError:
                raise
            except (KeyError, ValueError, ZeroDivisionError) as error:
                cause = f"it needs {error}, which is not defined before it" if isinstance(error, KeyError) else error
                raise InputError(f"{path}: <{element.tag} id={element.get('id', '')!r}>: {cause}.") from error
    found, lost = _routed(model, list(reader.trips), reader.zones), 0.0
    for trip, departures in reader.trips.items():
        if trip in found:
            reader.routes.setdefault(found[trip], []).extend(departures)
        else:
            lost += sum(each.vehicles for each in departures)
    warnings = [f"{lost:,.0f} of the model's vehicles have no route to their destination, and are not counted."] * bool(
        lost
    )
    if reader.uncounted:
        warnings.append(f"The count leaves out the effect of the model's {' and '.join(sorted(reader.uncounted))}.")
    return Traffic(reader.routes, tuple(warnings))


class _Reader:
    def __init__(self, model: Model) -> None:
        self.routes: dict[Edges, list[Departures]] = {}
        self.trips: dict[_Trip, list[Departures]] = {}
        self.zones: list[Element] = []
        self.uncounted: set[str] = set()
        self._begin_s, self._end_s, self._scale = model.begin_s, model.end_s, model.number("scale", 1)
        self._stops: dict[str, str] = {}
        self._named_routes: dict[str, list[tuple[Edges, float]]] = {}
        self._types = {f"DEFAULT_{name}TYPE": [(_Type(), 1.0)] for name in ("VEH", "TAXI")}
        self._types["DEFAULT_BIKETYPE"] = [(_Type("bicycle"), 1.0)]

    def read(self, element: Element) -> None:
        if element.tag in ("vType", "vTypeDistribution"):
            self._type(element)
        elif element.tag in ("route", "routeDistribution"):
            self._route(element)
        elif element.tag in ("vehicle", "trip", "flow"):
            self._departures(element)
        elif element.tag == "interval":
            for child in element:
                child.attrib = {
                    key: element.attrib[key] for key in ("begin", "end") if key in element.attrib
                } | child.attrib
                self.read(child)
        elif element.tag == "taz":
            self.zones.append(element)
        elif element.tag in _STOPS:
            self._stops[element.attrib["id"]] = element.attrib["lane"].rpartition("_")[0]
        elif element.tag in ("calibrator", "rerouter"):
            self.uncounted.add(f"{element.tag}s")

    def _type(self, element: Element) -> list[tuple[_Type, float]]:
        """Its members with their weights. One alone keeps its weight, for a distribution that names it."""
        if element.tag == "vType":
            name = element.get("vClass", "passenger")
            long = (
                name in ("passenger", "custom1", "custom2", "ignoring")
                and float(element.get("length", 0)) >= HEAVY_FROM_M
            )
            own = _Type(name, name in HEAVY_CLASSES or long, float(element.get("scale", 1)))
            members = [(own, float(element.get("probability", 1)))]
        else:
            members = [member for child in element.iterfind("vType") for member in self._type(child)]
            weights = element.get("probabilities", "").split()
            for index, name in enumerate(element.get("vTypes", "").split()):
                named = self._types[name]
                members += (
                    [(x, share * float(weights[index])) for x, share in _shares(named)]
                    if index < len(weights)
                    else named
                )
        self._types[element.attrib["id"]] = members
        return members

    def _route(self, element: Element) -> list[tuple[Edges, float]]:
        if element.tag == "route":
            weight = float(element.get("probability", 1))
            if "refId" in element.attrib:
                return [
                    (edges, weight * share) for edges, share in _shares(self._named_routes[element.attrib["refId"]])
                ]
            members = [(tuple(element.attrib["edges"].split()), weight)]
            if int(element.get("repeat", 0)):
                self.uncounted.add("repeated routes")
        else:
            members = [member for child in element.iterfind("route") for member in self._route(child)]
            weights = element.get("probabilities", "").split()
            for index, name in enumerate(element.get("routes", "").split()):
                weight = float(weights[index]) if index < len(weights) else 1
                members += [(edges, weight * share) for edges, share in _shares(self._named_routes[name])]
        if "id" in element.attrib:
            self._named_routes[element.attrib["id"]] = members
        return members

    def _departures(self, element: Element) -> None:
        begin_s, end_s, vehicles = self._flow(element) if element.tag == "flow" else self._single(element)
        inner = [self._route(child) for child in element if child.tag in ("route", "routeDistribution")]
        given = self._named_routes[element.attrib["route"]] if "route" in element.attrib else next(iter(inner), None)
        for kind, share in _shares(self._types[element.get("type", "DEFAULT_VEHTYPE")]):
            count = vehicles * share * kind.scale * self._scale
            if count <= 0 or kind.vehicle_class in _NOT_ROAD_TRAFFIC:
                continue
            for route, part in self._lists(element, given, kind):
                route.append(Departures(begin_s, end_s, count * part, kind.heavy))

    def _lists(
        self, element: Element, given: list[tuple[Edges, float]] | None, kind: _Type
    ) -> Iterator[tuple[list[Departures], float]]:
        """Where its departures belong, with the share of each."""
        for edges, share in _shares(given) if given else ():
            first, last = (element.get(key, "") for key in ("departEdge", "arrivalEdge"))
            driven = edges[int(first) if first.isdigit() else 0 : int(last) + 1 if last.isdigit() else None]
            yield self.routes.setdefault(driven, []), share
        if not given:
            ends = {key: element.attrib[key] for key in _ENDS if key in element.attrib}
            if stops := [edge for stop in element.iterfind("stop") if (edge := self._stop_edge(stop))]:
                for end, place in (("from", 0), ("to", -1)):
                    if not any(key.startswith(end) for key in ends):
                        ends[end] = stops[place]
                ends.setdefault("via", " ".join(stops))
            yield self.trips.setdefault((("type", kind.vehicle_class), *ends.items()), []), 1.0

    def _stop_edge(self, stop: Element) -> str:
        places = [self._stops[stop.attrib[key]] for key in _STOPS if key in stop.attrib]
        return places[0] if places else stop.get("edge") or stop.get("lane", "").rpartition("_")[0]

    def _time_s(self, text: str) -> float:
        return self._begin_s if text in ("begin", "now", "triggered", "containerTriggered", "split") else seconds(text)

    def _single(self, element: Element) -> tuple[float, float, float]:
        time_s = self._time_s(element.attrib["depart"])
        return time_s, time_s, float(self._begin_s <= time_s and (self._end_s is None or time_s < self._end_s))

    def _flow(self, element: Element) -> tuple[float, float, float]:
        """Its span and its vehicles, within the model's own span."""
        given = element.attrib
        begin_s = self._time_s(given.get("begin", "begin"))
        end_s = seconds(given["end"]) if "end" in given else self._end_s or begin_s + _DAY_S
        hourly = given.get("vehsPerHour", given.get("perHour"))
        if hourly or "probability" in given:
            rate = seconds(hourly) / 3600 if hourly else seconds(given["probability"])
        elif "period" in given:
            random = re.fullmatch(r"exp\((.*)\)", given["period"])
            rate = seconds(random[1]) if random else 1 / seconds(given["period"])
        elif end_s <= begin_s:
            return begin_s, begin_s, int(given["number"]) * (begin_s >= self._begin_s)
        else:
            rate = int(given["number"]) / (end_s - begin_s)
        if "number" in given and "end" not in given and rate:
            end_s = begin_s + int(given["number"]) / rate
        begin_s, end_s = max(begin_s, self._begin_s), end_s if self._end_s is None else min(end_s, self._end_s)
        return begin_s, end_s, rate * (end_s - begin_s)


def _shares(members: list[tuple[_Member, float]]) -> list[tuple[_Member, float]]:
    if len(members) == 1:
        return [(members[0][0], 1.0)]
    if (total := sum(weight for _, weight in members)) <= 0:
        raise ValueError("its distribution is empty; give a member a probability above 0")
    return [(member, weight / total) for member, weight in members]


def _routed(model: Model, trips: list[_Trip], zones: list[Element]) -> dict[_Trip, Edges]:
    """Each different trip is routed once, by SUMO's own router."""
    if not trips:
        return {}
    wanted, districts = Element("routes"), Element("additional")
    districts.extend(zones)
    for name in sorted({trip[0][1] for trip in trips}):
        SubElement(wanted, "vType", id=name, vClass=name)
    for index, trip in enumerate(trips):
        SubElement(wanted, "trip", dict(trip), id=str(index), depart="0")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copyfile(model.network, folder / "roads.net.xml")
        write_xml(folder / "trips.xml", wanted)
        write_xml(folder / "zones.xml", districts)
        arguments = [
            *("--net-file", "roads.net.xml", "--route-files", "trips.xml", "--additional-files", "zones.xml"),
            *("--output-file", "routes.xml", "--alternatives-output", "NUL", "--xml-validation", "never"),
            *("--ignore-errors", "--no-warnings", "--no-step-log", "--routing-algorithm", "astar"),
            *["--junction-taz"] * any("Junction" in key for trip in trips for key, _ in trip),
        ]
        try:
            run_program("duarouter", arguments, folder)
        except RunError as error:
            raise InputError(f"{model.path}: its trips cannot be routed. {error}") from error
        return {
            trips[int(vehicle.attrib["id"])]: tuple(route.attrib["edges"].split())
            for vehicle in elements(folder / "routes.xml")
            for route in vehicle.iterfind("route")
        }
