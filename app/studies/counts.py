"""From detector counts to a scenario's demand."""

import contextlib
import datetime
import gc
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from laneweave.analysis.reports.counts import Counts
from laneweave.counting.agencies.exports import Stations, read_station
from laneweave.counting.agencies.station import Station
from laneweave.counting.peak import align, choose, when
from laneweave.counting.split import COUNTS, split
from laneweave.errors import InputError
from laneweave.files.sheets import with_choice
from laneweave.files.text import parse_number, tidy
from laneweave.files.times import read_dates, read_moment
from laneweave.sumo_config.scenario.flows import MAX_FLOW_VEH_H


def counts(
    mainline: str | Path,
    on_ramp: str | Path | float,
    off_ramp: str | Path | float,
    *,
    date: str | datetime.date | None = None,
    start: str | None = None,
    end: str | None = None,
    ramp_to_ramp_share: float | None = None,
    upstream_m: float | None = None,
    lane_1: str | None = None,
) -> Counts:
    """The four movements of a typical weekday's peak hour, or of `date` from `start` to `end`.

    Each count is a file, or `FILE#STATION`; a ramp's may be a steady flow in veh/h. The mainline is counted
    `upstream_m` before the merge gore. `lane_1` says whether a plain table numbers its lanes from the nearside or
    the offside.
    """
    if ramp_to_ramp_share is not None and not 0 <= ramp_to_ramp_share <= 1:
        raise InputError(f"--ramp-to-ramp-share is {ramp_to_ramp_share:g}; give a share from 0 to 1.")
    if upstream_m is not None and not 0 < upstream_m <= 5000:
        raise InputError(f"--upstream-m is {upstream_m:g}; give the distance before the merge gore, up to 5000.")
    if lane_1 not in (None, "nearside", "offside"):
        raise InputError(f"--lane-1 is {lane_1}; give nearside or offside.")
    day, hours_s = _day(date), _hours_s(start, end)
    known: dict[Path, Stations] = {}
    sources = zip(COUNTS, (mainline, on_ramp, off_ramp), strict=True)
    with _without_collection():
        given = {road: _count(source, road, day, known) for road, source in sources}
        known.clear()
    if not any(isinstance(count, Station) for count in given.values()):
        raise InputError("--mainline takes a file. Three steady flows go in a scenario, as demand.mainline and so on.")
    if isinstance(station := given["mainline"], Station):
        given["mainline"] = station.from_nearside(lane_1)
    aligned = align(given)
    peak = choose(aligned, day, hours_s)
    index = pd.date_range(peak.start, periods=peak.intervals, freq=f"{aligned.interval_s}s")
    movements = []
    for time in index:
        flows = [round(float(aligned.frames[road]["flow"][time]), 1) for road in COUNTS]
        if max(flows) > MAX_FLOW_VEH_H:
            raise InputError(
                f"The counts from {when(time)} make {max(flows):,.0f} veh/h, which no motorway carries. If they are "
                "hourly flows already, put (veh/h) in their heading."
            )
        rr_veh_h = None if ramp_to_ramp_share is None else ramp_to_ramp_share * flows[1]
        try:
            movements.append(split(flows[0], flows[1], flows[2], rr_veh_h, f"from {when(time)}"))
        except ValueError as error:
            raise InputError(f"T{str(error)[1:]}.") from error
    return Counts(given, aligned, peak, index, movements, ramp_to_ramp_share, upstream_m)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """A long file is a million small lists, which the cycle collector would walk again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _count(
    source: str | Path | float, road: str, day: datetime.date | None, known: dict[Path, Stations]
) -> Station | float:
    option = f"--{road.replace('_', '-')}"
    if isinstance(source, str) and not with_choice(source)[0].is_file():
        try:
            # No ramp's flow is given to a thousandth, so 1,200 and 1.200 are both 1200.
            source = float(parse_number(source, "." if "," in source else ","))
        except ValueError:
            raise InputError(f"{option} {source}: no such file. Give a file, or for a ramp a flow in veh/h.") from None
    if isinstance(source, str | Path):
        return read_station(source, road, day, known)
    if not 0 <= source <= MAX_FLOW_VEH_H:
        raise InputError(f"{option} is {source:g}; give a flow from 0 to {MAX_FLOW_VEH_H:,} veh/h.")
    return source


def _day(date: str | datetime.date | None) -> datetime.date | None:
    if date is None:
        return None
    try:
        days, doubtful = read_dates([tidy(str(date))])
    except ValueError as error:
        raise InputError(f"--date {date} is no date; write it like 2023-01-10.") from error
    if doubtful:
        raise InputError(f"--date {date} may have its day or its month first; write it like 2023-01-10.")
    return next(iter(days.values()))


def _hours_s(start: str | None, end: str | None) -> tuple[int, int] | None:
    if start is None and end is None:
        return None
    if start is None or end is None:
        raise InputError("Give both --from and --to, or neither.")
    try:
        first, last = (read_moment(tidy(text) + ":00" * (len(text) < 3)) for text in (start, end))
    except ValueError as error:
        raise InputError(f"--from and --to: {error}.") from error
    if first.date or last.date or first.start_s == last.start_s:
        raise InputError("--from and --to take two different times of day, such as 07:00 and 09:00.")
    if 0 < first.start_s - last.start_s < 12 * 3600:
        raise InputError(f"--from {start} is after --to {end}; swap them, and use the 24-hour clock.")
    return first.start_s, last.start_s
