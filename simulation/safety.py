"""Conflicts, hard braking and CO2, from SUMO's SSM and emissions devices."""

from collections.abc import Set
from pathlib import Path
from statistics import fmean
from xml.etree import ElementTree

from laneweave.simulation.measurements import Safety

CONFLICT_TTC_S = 3.0
HARD_BRAKING_M_S2 = 3.0

SAFETY_OPTIONS = (
    *("--device.ssm.probability", "1", "--device.ssm.file", "ssm.xml", "--device.ssm.measures", "TTC BR"),
    *("--device.ssm.thresholds", f"{CONFLICT_TTC_S} {HARD_BRAKING_M_S2}"),
    *("--device.emissions.probability", "1", "--tripinfo-output", "tripinfo.xml"),
)


def read_safety(folder: Path, measured: Set[str], duration_s: float) -> Safety:
    """Summarise the devices' files, which are complete only once SUMO has closed."""
    pairs, braked = set(), set()
    # The file is opened by the first vehicle's device, so a run without vehicles has none.
    for _, element in ElementTree.iterparse(folder / "ssm.xml") if measured else ():
        if element.tag == "conflict":
            # Both vehicles report the same encounter. It belongs to the one that set out later.
            pair = sorted((element.attrib["ego"], element.attrib["foe"]), key=lambda id: int(id.split(".")[1]))
            if pair[1] in measured:
                pairs.add(tuple(pair))
            element.clear()
        elif element.tag == "globalMeasures":
            hardest = element.find("maxBR")
            if hardest is not None and float(hardest.attrib["value"]) > HARD_BRAKING_M_S2:
                braked.add(element.attrib["ego"])
            element.clear()
    co2_g = [
        float(emissions.attrib["CO2_abs"]) / 1000
        for trip in ElementTree.parse(folder / "tripinfo.xml").iter("tripinfo")
        if trip.attrib["id"] in measured
        for emissions in trip.iter("emissions")
    ]
    return Safety(
        conflicts_per_h=len(pairs) * 3600 / duration_s,
        hard_braking_per_h=len(braked & measured) * 3600 / duration_s,
        co2_g_per_vehicle=fmean(co2_g) if co2_g else None,
    )
