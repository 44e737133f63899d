"""Reading stations from files of counts, in whichever form they are."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from laneweave.counting.agencies.exports import Stations, read_station
from laneweave.counting.station import Station
from laneweave.errors import InputError


def read_stations(
    sources: Mapping[str, str | Path], columns: str | Sequence[str] = (), date: datetime.date | None = None
) -> dict[str, Station]:
    """The station of each road's `FILE` or `FILE#CHOICE`."""
    if columns:
        raise InputError("--columns is not read yet.")
    known: dict[Path, Stations] = {}
    stations = {road: read_station(source, road, date, known) for road, source in sources.items()}
    return {road: replace(station, frame=station.frame.assign(broken=0.0)) for road, station in stations.items()}
