"""Reading one station from a file of counts, in whichever form it is."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from laneweave.counting.agencies import ndw, pems, plain, webtris
from laneweave.counting.agencies.station import Columns, Station
from laneweave.counting.headings import read_heading
from laneweave.errors import InputError
from laneweave.files.sheets import Cell, Sheet, read_sheets, with_choice
from laneweave.files.tables import find_table
from laneweave.files.text import as_key

MAX_ROWS = 2_000_000
MAX_MB = 300
_AGENCIES = (webtris, pems, ndw)
_LISTED = 30

Stations = dict[str, Callable[[], Station]]


def list_stations(path: Path, date: datetime.date | None = None) -> Stations:
    """Each sheet, station or column of counts in a file, to be read when it is called."""
    sheets = read_sheets(path, MAX_ROWS, MAX_MB)
    # The ways to split a text file are rivals, and a workbook's sheets are not.
    parts = [sheets] if sheets and sheets[0].delimiter else [[sheet] for sheet in sheets]
    found = {part[0].name: stations for part in parts if (stations := _stations(path, part, date))}
    if not found:
        raise InputError(
            f"{path}: no table of counts. Give a WebTRIS, PeMS or NDW export, or a table with a column headed time "
            "and one of counts."
        )
    return {
        f"{sheet if len(found) > 1 else ''} {name}".strip(): read
        for sheet, stations in found.items()
        for name, read in stations.items()
    }


def read_station(source: str | Path, road: str, date: datetime.date | None, known: dict[Path, Stations]) -> Station:
    """The station of `FILE` or `FILE#CHOICE` for a road, which is one of the three counts. `known` saves rereading."""
    path, choice = with_choice(source)
    if path not in known:
        known[path] = list_stations(path, date)
    stations = known[path]
    if choice:
        names = [name for name in stations if as_key(name) == as_key(choice)]
        names = names or [name for name in stations if as_key(choice) in as_key(name)]
    else:
        names = [name for name in stations if len(stations) == 1 or read_heading(name).stream == road]
    if len(names) != 1:
        listed = ", ".join([*stations][:_LISTED]) + (", ..." if len(stations) > _LISTED else "")
        if not listed:
            raise InputError(f"{path} holds one station, which has no name; leave out #{choice}.")
        raise InputError(
            f"{path} holds these stations, sheets or columns: {listed}. Choose one by its name or a part of it, as "
            f"in --{road.replace('_', '-')} '{path}#{next(iter(stations))}'."
        )
    station = stations[names[0]]()
    if station.frame["flow"].isna().all():
        raise InputError(f"{source}: every count is missing or imputed; choose another station or other days.")
    return replace(station, name=f"{path.name}#{names[0]}" if names[0] else path.name)


def _stations(path: Path, sheets: list[Sheet], date: datetime.date | None) -> Stations:
    def fit(cells: list[Cell]) -> float:
        return 1 if any(agency.recognises(cells) for agency in _AGENCIES) else plain.fit(cells)

    table = find_table(path, sheets, fit)
    if table is None or not (lines := table.data()):
        return {}
    reader = next((agency for agency in _AGENCIES if agency.recognises(table.header)), plain)
    if reader is plain and not table.delimiter and not any(str(c)[:1].isdigit() for _, row in lines for c in row[1:]):
        return {}
    stations: Stations = reader.stations(Columns(table, lines, date))
    return stations
