"""Caltrans' PeMS: a station's time series, as its site exports it."""

import re
from collections.abc import Callable

import numpy as np

from laneweave.counting.agencies.station import Columns, Station, Values, joined_lanes
from laneweave.errors import InputError
from laneweave.files.sheets import Cell
from laneweave.files.tables import heading
from laneweave.files.units import MILE_KM

_INTERVALS_S = {"5_minutes": 300, "15_minutes": 900, "hour": 3600}


def recognises(header: list[Cell]) -> bool:
    """Whether this is the header of such an export."""
    keys = {heading(cell)[0] for cell in header}
    return bool(keys & {"%_observed", "#_lane_points", "lane_points"} and keys & set(_INTERVALS_S))


def stations(columns: Columns) -> dict[str, Callable[[], Station]]:
    """An export holds one station."""
    return {"": lambda: _station(columns)}


def _station(columns: Columns) -> Station:
    keys = {heading(cell)[0]: index for index, cell in enumerate(columns.table.header)}
    time, interval_s = next((keys[key], length_s) for key, length_s in _INTERVALS_S.items() if key in keys)
    starts_s, _ = columns.times(time)
    observed = columns.numbers(keys.get("%_observed"), counts=False)
    # Where nothing was observed, PeMS fills in an estimate.
    hourly = np.where(observed == 0, np.nan, 3600 / interval_s)

    def read(prefix: str, flow: Values) -> dict[str, Values]:
        values = {"flow": flow}
        if f"{prefix}speed" in keys:
            values["speed"] = columns.numbers(keys[f"{prefix}speed"], counts=False) * MILE_KM
        if f"{prefix}truck_flow" in keys:
            values["heavy"] = columns.numbers(keys[f"{prefix}truck_flow"]) * hourly
        elif f"{prefix}truck_prop" in keys:
            values["heavy"] = columns.numbers(keys[f"{prefix}truck_prop"], counts=False) / 100 * values["flow"]
        return values

    # Lane 1 is the offside.
    lanes = sorted((key.removesuffix("flow") for key in keys if re.fullmatch(r"lane_\d_flow", key)), reverse=True)
    if not lanes and "flow" not in keys:
        raise InputError(f"{columns.table.path}: this PeMS report has no flows; export it with the quantity Flow.")
    flows = {lane: columns.numbers(keys[f"{lane}flow"]) * hourly for lane in lanes}
    total = columns.numbers(keys["flow"]) * hourly if "flow" in keys else np.sum(list(flows.values()), axis=0)
    frames = [joined_lanes([columns.frame(starts_s, read(*lane)) for lane in flows.items()])] if lanes else []
    frames.append(columns.frame(starts_s, read("", total)))
    notes = ["PeMS; lane 1 is the offside, and rows with nothing observed count as missing"]
    if partly := int(((observed > 0) & (observed < 100)).sum()):
        notes.append(f"{partly:,} rows are partly PeMS's estimates")
    return Station("", frames[-1].combine_first(frames[0]), interval_s, notes)
