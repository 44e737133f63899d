"""What a way's tags say of each direction of travel, by the meanings in OpenStreetMap's wiki."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from laneweave.files.units import MILE_KM
from laneweave.network.finding.roads import BY_LANE

UNLIMITED_KMH = 130
"""For a road with no limit: Germany's advisory speed."""
# From the most particular, which overrides the others.
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")
_CLOSED = {"no", "private", "emergency", "psv", "bus", "taxi", "hov", "permit", "military", "official", "delivery"}
# The classes in one group share their lanes.
_RESERVED = (("bus", "psv", "taxi"), ("hov",))
_YES = ("yes", "true", "1")
_CONDITIONAL = re.compile(rf"(lanes|oneway|maxspeed|hov|bus|psv|{'|'.join(_ACCESS)}):(?!hgv).*conditional")


@dataclass(frozen=True)
class Carriageway:
    """One direction of a way."""

    lanes: int | None
    """Those open to any car; None if the map does not say."""
    guessed: bool
    closed: int
    turns: str
    maxspeed: str
    advisory_kmh: float | None
    restriction: str
    """Why it is no ordinary road, as a phrase to follow its name; empty if it is one."""
    doubts: tuple[str, ...]


def directions(tags: Mapping[str, str]) -> dict[str, Carriageway]:
    """By `forward` and `backward`, those in which the way is driven."""
    implied = tags["highway"].startswith("motorway") or tags.get("junction") in ("roundabout", "circular")
    if "oneway" not in tags and tags["highway"] == "motorway_link":
        implied &= not _number(tags.get("lanes:backward", ""))
    oneway = tags.get("oneway", "yes" if implied else "no").strip().lower()
    if oneway in ("-1", "reverse"):
        return {"backward": _carriageway(_towards(tags, "backward"))}
    if oneway in (*_YES, "reversible", "alternating") or (implied and oneway not in ("no", "false", "0")):
        own = _towards(tags, "forward")
        # `lanes` takes in a lane against the flow, where there truly is one. Any other backward tag is a stray.
        if "lanes" in tags and "no" not in (tags.get("oneway:bus"), tags.get("oneway:psv")):
            own["lanes"] = tags["lanes"]
        return {"forward": _carriageway(own)}
    return {side: _carriageway(*_half(tags, side)) for side in ("forward", "backward")}


def _towards(tags: Mapping[str, str], side: str) -> dict[str, str]:
    """The tags, with those of one direction in place of the general ones."""
    return {**tags, **{key.replace(f":{side}", ""): value for key, value in tags.items() if f":{side}" in key}}


def _half(tags: Mapping[str, str], side: str) -> tuple[dict[str, str], bool]:
    """The tags of one side of a two-way road, whose numbers of lanes are totals; and whether its share is a guess."""
    other = "backward" if side == "forward" else "forward"
    own, guessed = _towards({key: value for key, value in tags.items() if not key.endswith(":lanes")}, side), False
    for key in ("lanes", *(f"lanes:{name}" for group in _RESERVED for name in group)):
        if f"{key}:{side}" not in tags and (total := _number(tags.get(key, ""))):
            total -= _number(tags.get(f"{key}:both_ways", "")) or 0
            opposite = _number(tags.get(f"{key}:{other}", ""))
            own[key] = str(max(total // 2 if opposite is None else total - opposite, int(key == "lanes")))
            # Without a `oneway` tag, so wide a road may well be one carriageway of two.
            guessed |= key == "lanes" and opposite is None and total > 2 and bool(total % 2 or "oneway" not in tags)
    return own, guessed


def _carriageway(tags: Mapping[str, str], guessed: bool = False) -> Carriageway:
    def each(key: str) -> list[str]:
        return [value.strip() for value in tags[f"{key}:lanes"].split("|")] if f"{key}:lanes" in tags else []

    given, turns, limits = tags.get("lanes", "").strip(), each("turn"), each("maxspeed")
    listed, closed, unplaced = _closed_lanes(tags, {key: each(key) for key in (*_ACCESS, *sum(_RESERVED, ()))})
    # Mappers write "4;3" where two ways were joined.
    numbers = [int(number) for number in re.findall(r"(?<![\d.,])[1-9]\d?(?!\d)", given)]
    # A list may include a hard shoulder that `lanes` leaves out.
    total = max(max(numbers, default=len(turns) or len(limits)), listed if closed else 0)
    if len(limits) == total:
        limits = [value for index, value in enumerate(limits) if index not in closed]
    if len(turns) == total:
        turns = [value for index, value in enumerate(turns) if index not in closed]
        plain = [index for index, value in enumerate(turns) if value in ("", "none", "through")][:unplaced]
        turns = [value for index, value in enumerate(turns) if index not in plain]
    lanes, maxspeed = total - len(closed) - unplaced, tags.get("maxspeed", "")
    restriction = _restriction(tags, by_lane=bool(closed or unplaced), none_open=bool(total) and lanes < 1)
    doubts = ["The map has rules for the {} that hold only at times, and they are not read."] * any(
        map(_CONDITIONAL.fullmatch, tags)
    )
    if tags["highway"] == "motorway_link" and not {"oneway", "lanes:backward"} & tags.keys() and total > 1:
        doubts.append("The {} has no `oneway` tag, and all its lanes are taken to run one way.")
    parts = limits or maxspeed.split(";") * (";" in maxspeed)
    if speeds_kmh := [kmh for value in parts if (kmh := _kmh(value or maxspeed))]:
        maxspeed = f"{fmean(speeds_kmh):.2f}"
        doubts += [BY_LANE] * (len(set(speeds_kmh)) > 1)
    advisory_kmh = _kmh(tags.get("maxspeed:advisory", ""))
    return Carriageway(
        (lanes if lanes > 0 else total) or None,
        guessed or not total or bool(numbers and not given.isdecimal()),
        total - lanes if total and lanes > 0 else 0,
        "|".join(turns),
        maxspeed,
        # Germany's advice for all its motorways says nothing of a curve.
        advisory_kmh if advisory_kmh and advisory_kmh < UNLIMITED_KMH else None,
        restriction,
        tuple(doubts),
    )


def _closed_lanes(tags: Mapping[str, str], lists: Mapping[str, list[str]]) -> tuple[int, set[int], int]:
    """How many lanes the lists of access have, which of those are closed to cars, and how many more are counted."""
    access = next((lists[key] for key in _ACCESS if lists[key]), [])
    closed = {index for index, value in enumerate(access) if value in _CLOSED}
    shared = {index for key in _ACCESS[:2] for index, value in enumerate(lists[key]) if value == "yes"}
    barred, unplaced = len(closed), 0
    for group in _RESERVED:
        own = {index for key in group for index, value in enumerate(lists[key]) if value == "designated"}
        closed |= own - shared
        counts = [_number(tags.get(form.format(key), "")) or 0 for key in group for form in ("lanes:{}", "{}:lanes")]
        marks = ("hov",) if "hov" in group else ("busway", "busway:left", "busway:right", "busway:both")
        if not own:
            unplaced += max(*counts, any(tags.get(key) == "lane" for key in marks))
    # A lane that one tag closes is most likely the one that another counts.
    return max(map(len, lists.values())), closed, max(0, unplaced - barred)


def _restriction(tags: Mapping[str, str], by_lane: bool, none_open: bool) -> str:
    access = next((tags[key] for key in _ACCESS if key in tags), "")
    pooled = tags.get("hov") in ("designated", "2", "3", "2+", "3+") and not by_lane and access != "yes"
    if tags.get("oneway") in ("reversible", "alternating") or "-1" in tags.get("oneway:conditional", ""):
        return "is reversible"
    if pooled or access == "hov" or (none_open and ("hov:lanes" in tags or "lanes:hov" in tags)):
        return "is for car pools (HOV) only"
    if access in _CLOSED or none_open:
        return "is closed to ordinary cars"
    return f"is tagged highway={tags['classed']}, and not as a link" if "classed" in tags else ""


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,2}", text.strip()) else None


def _kmh(text: str) -> float | None:
    if found := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?(mph|km/h|kmh|kph)?", text.strip()):
        return float(found[1]) * (MILE_KM if found[2] == "mph" else 1) or None
    return UNLIMITED_KMH if text.strip() == "none" else None
