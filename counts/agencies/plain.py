"""Any table of times and counts: one column of them, or several for places, lanes or classes of vehicle."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from laneweave.counting.agencies.station import Columns, Station, Values, joined_lanes
from laneweave.counting.demand_table import is_summary
from laneweave.counting.headings import Heading, read_heading, read_headings, time_columns
from laneweave.errors import InputError
from laneweave.files.sheets import Cell
from laneweave.files.tables import cell_at
from laneweave.files.times import DAY_S
from laneweave.files.units import MILE_KM

_PLACE = re.compile(r"(station|site|detector|location|sensor|vds|direction|dir)( id| name)?")
_SPEED = re.compile(r"speed|mph|kph|km[/_]?h")
_NO_COUNT = re.compile(r"\b(id|occ|occupancy|quality|year|month|week|weekday|type|observed|headway|notes?|comments?)\b")
_LANE = re.compile(r"(?:lane|l) ?(\d)")
_Counted = Sequence[tuple[int, Heading]]


def fit(header: list[Cell]) -> float:
    """How likely this row is the header: more if it names a time, and if it is wider than a title."""
    texts = [cell for cell in header if isinstance(cell, str) and re.search("[A-Za-z]", cell)]
    if len(texts) < 2 or any(re.match(r"\d+[-/:.]\d", str(cell)) for cell in header):
        return 0
    return 0.4 * any(read_heading(text).time for text in texts) + 0.4 - 0.4 / len(texts)


def stations(columns: Columns) -> dict[str, Callable[[], Station]]:
    """Each place, whether places have their own rows or their own columns."""
    headings, table = read_headings(columns.table)
    times = time_columns(headings)
    if not times:
        return {}
    time = times.get("start", times.get("end", times.get("date", 0)))
    lines = [line for line in table.data() if not is_summary(str(cell_at(line[1], time)))]
    if len(lines) > 1 and cell_at(lines[-1][1], time) == "":  # a total with no label
        lines.pop()
    columns = replace(columns, table=table, lines=lines)
    places = [index for index, h in enumerate(headings) if _PLACE.fullmatch(h.rest)]
    groups: dict[str, list[tuple[int, Heading]]] = {}
    for index, heading in enumerate(headings):
        other = heading.time or index in places or heading.rest == "lane" or _SPEED.search(heading.text.lower())
        numeric = any(str(cell_at(cells, index))[:1].isdigit() for _, cells in lines)
        if heading.text and numeric and not other and not _NO_COUNT.search(heading.rest):
            name = heading.stream or ("" if _LANE.fullmatch(heading.rest) else heading.rest)
            groups.setdefault(name, []).append((index, heading))
    if not groups:
        raise InputError(f"{table.path}: no column of counts beside the times; add one headed count, or flow (veh/h).")
    if "" in groups and all(heading.vehicles == "heavy" for _, heading in groups[""]):
        lorries = groups.pop("") if len(groups) > 1 else []
        if len(groups) == 1:
            next(iter(groups.values())).extend(lorries)
    by_place = {"": columns}
    for index in places:
        by_place = {f"{a} {b}".strip(): own for a, some in by_place.items() for b, own in some.by(index).items()}
    return {
        f"{place} {name or counted[0][1].text if len(groups) > 1 else ''}".strip(): partial(
            _station, f"{place} {name}".strip(), own, headings, times, counted, len(groups) == 1
        )
        for place, own in by_place.items()
        for name, counted in groups.items()
    }


def _station(
    name: str, columns: Columns, headings: Sequence[Heading], times: dict[str, int], counted: _Counted, alone: bool
) -> Station:
    path = columns.table.path
    if refused := next((heading for _, heading in counted if heading.refused_unit), None):
        raise InputError(f"{path}: the column {refused.text} is {refused.refused_unit}; give vehicles, over all lanes.")
    starts_s, interval_s = _intervals(columns, headings, times)
    speeds = [(i, h) for i, h in enumerate(headings) if _SPEED.search(h.text.lower()) and "limit" not in h.rest]
    speeds = [(i, h) for i, h in speeds if alone or (name and name.replace("_", " ") in h.rest)]
    speeds = [(i, h) for i, h in speeds if re.search("mph|km|kph", h.text.lower())]
    speed = None
    if len(speeds) == 1:
        speed = columns.numbers(speeds[0][0], counts=False) * (MILE_KM if "mph" in speeds[0][1].text.lower() else 1)

    def frame(some: _Counted, rows: np.ndarray) -> pd.DataFrame:
        values = _flows(columns, some, interval_s) | ({} if speed is None else {"speed": speed})
        return columns.frame(starts_s[rows], {key: value[rows] for key, value in values.items()})

    lane = next((index for index, heading in enumerate(headings) if heading.rest == "lane" and not heading.share), None)
    labels, everything = np.array(columns.texts(lane)), np.ones(len(starts_s), dtype=bool)
    wide = sorted({heading.rest for _, heading in counted if _LANE.fullmatch(heading.rest)})
    lanes = [frame([c for c in counted if c[1].rest == each], everything) for each in wide]
    named = [label for label in sorted(set(labels)) if not re.match("all|total", label.lower())] or sorted(set(labels))
    whole = joined_lanes(lanes or [frame(counted, labels == label) for label in named])
    if lanes and (overall := [each for each in counted if not each[1].rest and each[1].vehicles == "heavy"]):
        totals = _flows(
            columns, overall, interval_s, whole["flow"].reindex(pd.to_datetime(starts_s, unit="s")).to_numpy()
        )
        whole["heavy"] = columns.frame(starts_s, totals)["heavy"]
    used = {*times.values(), *(index for index, _ in counted), lane, *([] if speed is None else [speeds[0][0]])}
    first = counted[0][1]
    notes = [
        f"{first.text!r} is "
        + (f"vehicles in {(first.per_s or interval_s) / 60:g} min" if first.per_s != 3600 else "veh/h")
    ]
    if first.stream and {heading.vehicles for _, heading in counted if not heading.share} == {"", "heavy"}:
        notes.append("its lorries are added to it; put total in its heading if it includes them")
    if ignored := [h.text for index, h in enumerate(headings) if h.text and index not in used]:
        notes.append(f"columns ignored: {', '.join(ignored[:12])}")
    return Station(name, whole, interval_s, [*notes, *sorted(columns.notes)], sides_known=False)


def _intervals(columns: Columns, headings: Sequence[Heading], times: dict[str, int]) -> tuple[np.ndarray, int]:
    column = next(name for name in ("start", "end", "date") if name in times)
    date = times.get("date") if column != "date" else None
    if unit_s := headings[times[column]].per_s:
        starts_s = np.nan_to_num(columns.numbers(times[column], counts=False) * unit_s).astype(np.int64)
        return starts_s, columns.spacing_s(starts_s)
    starts_s, lengths = columns.times(times[column], date)
    if column == "start" and "end" in times:
        lengths = set(((columns.times(times["end"], date)[0] - starts_s) % DAY_S).tolist())
    # An interval may be named by its last minute or second: 07:00 to 07:14.
    lengths = {length + (-length % 300 if length % 300 >= 240 else 0) for length in lengths}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(f"{columns.table.path}: its intervals differ in length; make them equal.")
    interval_s = lengths.pop() if lengths else columns.spacing_s(starts_s)
    if interval_s >= 300 and ((starts_s + 60) % interval_s < 60).all():
        return starts_s // interval_s * interval_s, interval_s
    return starts_s - interval_s * (column == "end"), interval_s


def _flows(columns: Columns, counted: _Counted, interval_s: int, total: Values | None = None) -> dict[str, Values]:
    kinds: dict[str, list[Values]] = {} if total is None else {"all": [total]}
    for index, heading in counted:
        if not heading.share:
            kinds.setdefault(heading.vehicles, []).append(columns.numbers(index) * 3600 / (heading.per_s or interval_s))
    if set(kinds) <= {"heavy"} or any(len(kinds.get(kind, ())) > 1 for kind in ("", "all")):
        names = ", ".join(heading.text for _, heading in counted)
        raise InputError(
            f"{columns.table.path}: it is not clear which of {names} counts all vehicles; keep one that does."
        )
    # Count or Flow is of all vehicles. Mainline beside Mainline HGV is the others, as in a demand table.
    inclusive = "light" in kinds or not counted[0][1].stream
    whole = kinds.get("all") or (inclusive and kinds.get("")) or [flow for some in kinds.values() for flow in some]
    values = {"flow": np.sum(whole, axis=0)}
    if "heavy" in kinds:
        values["heavy"] = np.sum(kinds["heavy"], axis=0)
    for index, heading in counted:
        if heading.share and heading.vehicles == "heavy":
            share = columns.numbers(index, counts=False)
            percent = (share > 1).any() or re.search(
                "%|pct|percent", heading.text.lower() + "".join(columns.texts(index))
            )
            values.setdefault("heavy", values["flow"] * share / (100 if percent else 1))
    return values
