"""One detector station's counts over time, whoever published them."""

from laneweave.counting.agencies.station import UNDATED as UNDATED
from laneweave.counting.agencies.station import Station as Station
