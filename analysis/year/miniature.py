"""Short periods that stand for a year: its busiest demand, and the whole of it in miniature."""

import math

import numpy as np

from laneweave.analysis.year.capacity import guessed_load
from laneweave.analysis.year.sample import LEVELS, Periods
from laneweave.counting.year import Days
from laneweave.sumo_config.scenario import Scenario
from laneweave.sumo_config.scenario.other_period import with_period

_SLOTS, _SLOT_S = 12, 100.0
_FEWEST_FLOWING = 2
_OVERLOAD = 1.12
_BUSIEST_S = 900.0


def busiest(scenario: Scenario, days: Days) -> Scenario:
    """A steady quarter of an hour at the year's highest demand."""
    flows, heavy = days.flows_veh_h[days.seen], days.heavy_share[days.seen]
    top = int(guessed_load(scenario.site, flows, heavy).argmax())
    return with_period(scenario, flows[[top]], _BUSIEST_S, heavy[top])


def miniature(periods: Periods) -> Scenario:
    """Twenty minutes in which flowing traffic and capacity weigh as they do in the year, for a search to tune on.

    Demand rises through the year's quiet flows, and ends in an overload. A queue that has stood for T of the L
    seconds costs each vehicle T² / 2L more for each share of capacity lost, so T is set to match the year's figure.
    """
    days, jams = periods.days, periods.jams
    queued = periods.jam_weights @ jams.queued_veh_h(np.array([0.98, 1.02]))
    each_vehicle_s = 3600 * float(queued[0] - queued[1]) / 0.04 / days.vehicles.sum()
    jammed = min(round(math.sqrt(2 * _SLOTS * _SLOT_S * each_vehicle_s) / _SLOT_S), _SLOTS - _FEWEST_FLOWING)
    used = days.vehicles > 0
    flows, load, vehicles = days.flows_veh_h[used], periods.load[used], days.vehicles[used]
    # Each slot has the mean mix of an equal share of the year's vehicles, from the quietest to the busiest.
    ranked, flowing = np.argsort(load, kind="stable"), _SLOTS - jammed
    share = np.empty(len(load), dtype=np.intp)
    share[ranked] = np.minimum(flowing * np.cumsum(vehicles[ranked]) / vehicles.sum(), flowing - 1)
    rows = []
    for part in range(flowing):
        own = share == share[share >= part].min()
        own_load = np.average(load[own], weights=vehicles[own])
        rows.append(np.average(flows[own], axis=0, weights=vehicles[own]) * min(1, 0.95 / own_load))
    if jammed:
        weights = vehicles * (periods.level[used] == len(LEVELS)) * load**8
        rows += [_OVERLOAD * np.average(flows / load[:, None], axis=0, weights=weights)] * jammed
    heavy = float(np.average(days.heavy_share[used], weights=vehicles * load))
    return with_period(periods.scenario, np.array(rows), _SLOT_S, heavy)
