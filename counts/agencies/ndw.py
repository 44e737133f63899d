"""The Dutch NDW's export of flows and speeds: a row for each station, interval, lane and class of vehicle."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from laneweave.counting.agencies.station import Columns, Station, joined_lanes
from laneweave.errors import InputError
from laneweave.files.sheets import Cell
from laneweave.files.text import as_key

_LORRY_FROM_M = 5.6
_SHOULDER_IN_USE = 0.02


def recognises(header: list[Cell]) -> bool:
    """Whether this is the header of such an export."""
    return {"id_meetlocatie", "start_meetperiode", "gem_intensiteit"} <= {as_key(str(cell)) for cell in header}


def stations(columns: Columns) -> dict[str, Callable[[], Station]]:
    """Each measuring place."""
    return {name: partial(_station, name, own) for name, own in columns.by(columns.find("id_meetlocatie")).items()}


def _station(name: str, columns: Columns) -> Station:
    start, end = columns.find("start_meetperiode") or 0, columns.find("eind_meetperiode")
    sample = columns if end is None else replace(columns, lines=columns.lines[:: 1 + len(columns.lines) // 5000])
    starts_s, _ = sample.times(start)
    interval_s = columns.spacing_s(starts_s) if end is None else int(np.median(sample.times(end)[0] - starts_s))
    if not 0 < interval_s <= 3600:
        raise InputError(f"{columns.table.path}: its intervals are not an hour or less; export it by hour or finer.")
    by_lane = columns.by(columns.find("rijstrook_rijbaan"))
    lanes = {as_key(lane): _lane(own, start, interval_s) for lane, own in by_lane.items()}
    # Lane 1 is the offside. A row for the whole carriageway would count its lanes twice.
    numbered = [lanes[key] for key in sorted(lanes, reverse=True) if re.fullmatch(r"lane_?\d", key)]
    whole = [lane for key, lane in lanes.items() if key.startswith("all")]
    total = sum(lane["flow"].sum() for lane in numbered)
    others = {key: lane for key, lane in lanes.items() if not re.match(r"lane_?\d$|all", key)}
    used = {key: lane for key, lane in others.items() if lane["flow"].sum() > _SHOULDER_IN_USE * total}
    parts = [*used.values(), *numbered] or whole or [*others.values()]
    frame = joined_lanes(parts, ordered=all(re.match("hard|rush", key) for key in used))
    notes = [
        "NDW; lane 1 is the offside",
        *(f"{key} is all but unused, and left out" for key in others if key not in used),
    ]
    return Station(name, frame, interval_s, notes)


def _lane(columns: Columns, start: int, interval_s: int) -> pd.DataFrame:
    classes = {}
    for name, own in columns.by(columns.find("voertuigcategorie")).items():
        flow = own.numbers(own.find("gem_intensiteit"), counts=False)
        faulty = np.array(
            [text.lower() in ("1", "1.0", "true") for text in own.texts(own.find("data_error_intensiteit"))]
        )
        flow[faulty | (own.numbers(own.find("gebruikte_minuten_intensiteit"), counts=False) < interval_s / 120)] = (
            np.nan
        )
        plain, weighted = (own.numbers(own.find(key), counts=False) for key in ("gem_snelheid", "gewogen_gem_snelheid"))
        speed = np.where(np.isnan(weighted), plain, weighted)
        classes[name.lower()] = own.frame(own.times(start)[0], {"flow": flow, "speed": speed})
    every = classes.pop("anyvehicle", None)
    lane = joined_lanes(list(classes.values()), ordered=False) if every is None else every
    if heavy := [frame["flow"] for name, frame in classes.items() if _is_lorry(name)]:
        lane["heavy"] = pd.concat(heavy, axis=1, sort=True).sum(axis=1, skipna=False)
    return lane


def _is_lorry(name: str) -> bool:
    """A class is named by its lengths: two of them, or one and a word for more or less."""
    lengths_m = [float(text.replace(",", ".")) for text in re.findall(r"\d+(?:[.,]\d+)?", name)]
    from_below = len(lengths_m) > 1 or bool(lengths_m and re.search("greater|groter|langer|>", name))
    return from_below and min(lengths_m) >= _LORRY_FROM_M
