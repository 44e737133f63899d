"""How fast a ramp can be driven at its gore. A map's limit on a loop is seldom a speed that anyone can keep."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from laneweave.network.finding.roads import Point, Roads, Way, heading, turn

# The greatest side friction for each design speed in km/h, from AASHTO's Green Book.
_FRICTION = {15: 0.40, 20: 0.35, 30: 0.28, 40: 0.23, 50: 0.19, 60: 0.17, 70: 0.15, 80: 0.14, 100: 0.12, 130: 0.08}
_SUPERELEVATION = 0.06
_RADII_M = [kmh**2 / (127 * (_SUPERELEVATION + friction)) for kmh, friction in _FRICTION.items()]
ACCELERATION_M_S2, BRAKING_M_S2 = 0.6, 1.0
# A circle through nodes that are closer would show the mapper's hand, and not the road.
_CHORD_M = 15
_SEARCH_M = 600


def curve_speed_kmh(radius_m: float) -> float:
    """The design speed of a curve."""
    return float(np.interp(math.sqrt(radius_m), np.sqrt(_RADII_M), list(_FRICTION), right=math.inf))


def gore_speed_kmh(roads: Roads, ramp: Way, direction: int) -> tuple[float, str]:
    """The speed at the gore of an on-ramp (-1) or an off-ramp (1), and what holds it down; infinite if nothing does."""
    rate_m_s2 = BRAKING_M_S2 if direction > 0 else ACCELERATION_M_S2
    return min(
        (
            (math.sqrt(kmh**2 + 2 * rate_m_s2 * room_m * 3.6**2), cause)
            for kmh, room_m, cause in _slow_places(_away(roads, ramp, direction), direction)
        ),
        default=(math.inf, ""),
    )


def _away(roads: Roads, ramp: Way, direction: int) -> list[Way]:
    """The edges that all the ramp's traffic drives, from the gore."""
    ways, onward = [ramp], roads.after if direction > 0 else roads.before
    while sum(max(way.length_m, 1) for way in ways) < _SEARCH_M and len(more := onward(ways[-1])) == 1:
        if not more[0].is_link:
            break
        ways += more
    return ways


def _slow_places(ways: Sequence[Way], direction: int) -> Iterator[tuple[float, float, str]]:
    """Each one's speed, its distance from the gore, and what it is. An advisory speed stands for its way's curves."""
    owners, points = zip(*((way, point) for way in ways for point in way.centre[::direction]), strict=True)
    gore_m = math.dist(points[0], ways[0].shape[::direction][0])
    along_m = list(accumulate((math.dist(*pair) for pair in pairwise(points)), initial=-gore_m))
    # Between the gore and its node a mapper bends the ramp to meet the mainline's centre line, as no driver does.
    first = bisect_right(along_m, 0) - 1
    for way in ways:
        room_m = max(along_m[owners.index(way)], 0)
        if way.advisory_kmh:
            yield way.advisory_kmh, room_m, "its advisory speed"
        if ways[0].untagged("speed") and not way.untagged("speed"):
            yield way.speed_kmh, room_m, "the limit further along it"
    for way, point, at_m in zip(owners, points, along_m, strict=True):
        before, after = bisect_right(along_m, at_m - _CHORD_M) - 1, bisect_left(along_m, at_m + _CHORD_M)
        if before >= first and after < len(points) and not way.advisory_kmh:
            radius_m = _radius_m(points[before], point, points[after])
            yield curve_speed_kmh(radius_m), max(at_m - _CHORD_M, 0), "what its curve allows"


def _radius_m(a: Point, b: Point, c: Point) -> float:
    sine = abs(math.sin(math.radians(turn(heading(a, b), heading(b, c)))))
    return math.dist(a, c) / (2 * sine) if sine else math.inf
