"""National Highways' WebTRIS: the 15-minute reports of its site, and the daily report of its API."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from laneweave.counting.agencies.station import Columns, Station
from laneweave.files.sheets import Cell, Line
from laneweave.files.tables import cell_at, heading
from laneweave.files.units import MILE_KM

_INTERVAL_S = 900
_LEAST_MINUTES = 12
_TIME, _FLOW = ("local_time", "time_period_ending"), ("total_carriageway_flow", "total_volume")
_LORRIES = (("Total Flow vehicles 6.61m - 11.6m", "661 - 1160 cm"), ("Total Flow vehicles above 11.6m", "1160+ cm"))


def recognises(header: list[Cell]) -> bool:
    """Whether this is the header of such a report."""
    keys = {heading(cell)[0] for cell in header}
    return any({time, flow} <= keys for time, flow in zip(_TIME, _FLOW, strict=True))


def stations(columns: Columns) -> dict[str, Callable[[], Station]]:
    """Each site, which has its own heading above its rows, or its name in a column."""
    if (site := columns.find("site_name")) is not None:
        return {name: partial(_station, name, own) for name, own in columns.by(site).items()}
    blocks: dict[str, list[Line]] = {}
    name, named_next, first = "", False, columns.lines[0][0]
    for line in [*columns.table.above, *columns.lines]:
        if named_next:
            name = re.sub(r"^.* site at | priority .*| on link .*", "", str(cell_at(line[1], 2))).partition(";")[0]
        heads_site = str(cell_at(line[1], 2)).lower() == "site name"
        if not (heads_site or named_next) and line[0] >= first:
            blocks.setdefault(name, []).append(line)
        named_next = heads_site
    return {name: partial(_station, name, replace(columns, lines=lines)) for name, lines in blocks.items()}


def _station(name: str, columns: Columns) -> Station:
    times_s, _ = columns.times(columns.find(*_TIME) or 0, columns.find("local_date", "report_date"))
    flow = columns.numbers(columns.find(*_FLOW))
    # The quality index is the number of minutes that were recorded.
    flow[columns.numbers(columns.find("quality_index")) < _LEAST_MINUTES] = np.nan
    mph = columns.find("avg_mph")
    speed = columns.numbers(columns.find("speed_value") if mph is None else mph, counts=False)
    heavy = np.sum([columns.numbers(columns.find(*names)) for names in _LORRIES], axis=0)
    values = {"flow": 4 * flow, "heavy": 4 * heavy, "speed": speed * (1 if mph is None else MILE_KM)}
    # A row's time is that of its last record, usually the interval's last minute.
    frame = columns.frame(times_s // _INTERVAL_S * _INTERVAL_S, values)
    return Station(name, frame, _INTERVAL_S, ["WebTRIS; vehicles over 6.6 m are lorries"])
