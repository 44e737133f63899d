"""The verdict of a calibration, which travels with its scenario. Nothing here changes a replication."""

import hashlib
import json

from laneweave.network.settings import Settings, optional
from laneweave.network.site import Site


class Fit(Settings):
    """Written by `calibrate`. The two fingerprints show whether the verdict is still about this scenario."""

    good: bool | None = optional()
    within: int | None = optional(ge=0)
    """The observations that were within tolerance on fresh seeds, ..."""
    observations: int | None = optional(ge=1)
    """... out of so many."""
    drivers: str = optional("", max_length=64)
    road: str = optional("", max_length=64)


def drivers_fingerprint(drivers: Settings) -> str:
    """It changes with any driver value."""
    return _fingerprint({key: round(value, 3) for key, value in drivers.model_dump().items()})


def road_fingerprint(site: Site) -> str:
    """It changes with the weave's length, lanes or speed limits, but not with their rounding in other units."""
    sizes = (site.length_m, site.mainline_speed_kmh, site.ramp_speed_kmh)
    return _fingerprint([*map(round, sizes), site.graph.lanes, site.mainline_lanes])


def _fingerprint(values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:12]
