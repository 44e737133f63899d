"""Simulates the tutorial's counts: three weeks of mornings on the third weave of map.osm.

The road is invented, and so are its demand and its drivers. Only what detectors would see is written, to quarry/.
The true delay is printed, to set beside what the tutorial finds. So is the true saving of each plan that is named
on the command line, such as the plan files of the tutorial's appraisal.
"""

import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import laneweave as lw

HERE = Path(__file__).parent
FIRST_MORNING, DAYS, INTERVALS = datetime(2026, 3, 2, 6), 21, 48
DRIVERS = {"tau_s": 1.33, "sigma": 0.35, "speed_factor": 1.04, "lc_assertive": 1.8}
PEAK_VEH_H = {"FF": 2720, "FR": 980, "RF": 1030, "RR": 280}
STATIONS = {"mainline": ("F", -300), "on_ramp": ("R", -100), "off_ramp": ("R", 380), "downstream": ("F", 580)}


def morning(road, start, random):
    """A peak at about 07:45, whose height and time vary from day to day."""
    hours = 6 + (np.arange(INTERVALS) + 0.5) / 12
    height = random.normal(1, 0.035) * (0.6 if start.weekday() > 4 else 0.95 if start.weekday() == 4 else 1)
    shape = height * (0.5 + 0.5 * np.exp(-(((hours - random.normal(7.75, 0.08)) / 1.05) ** 2)))
    flows = {name: (peak * shape).round().tolist() for name, peak in PEAK_VEH_H.items()}
    return road.changed(demand={**flows, "interval_s": 300}, run={"warmup_s": 120, "duration_s": 300 * INTERVALS})


def rows(run, start, road, position_m):
    """Vehicles and their mean speed in each five minutes, at the station nearest to a place."""
    station = min((s for s in run.stations if s.road == road), key=lambda s: abs(s.position_m - position_m))
    counts = np.reshape(station.flows_veh_h, (-1, 5)) / 60
    speeds = np.nan_to_num(np.array(station.speeds_kmh, dtype=float)).reshape(-1, 5)
    for index, (count, speed) in enumerate(zip(counts, speeds, strict=True)):
        time = start + timedelta(minutes=5 * index)
        yield f"{time:%Y-%m-%d %H:%M},{count.sum():.0f},{np.average(speed, weights=count):.0f}"


def peak_delay_s(run):
    """The worst mean delay of through traffic, over five minutes' worth of it, beyond that of the quiet hours."""
    delays = [vehicle.delay_s for vehicle in run.vehicles if vehicle.movement == "FF"]
    means = np.convolve(delays, np.ones(250) / 250, "valid")
    return means.max() - means.min()


weave = lw.find(HERE / "map.osm").scenario(3)
road = weave.changed(drivers=DRIVERS, site={"mainline_approach_m": 500, "mainline_exit_m": 300, "ramp_exit_m": 150})
random = np.random.default_rng(1)
lines = {
    name: ["# Simulated by simulate_counts.py: not a real road.", "Time,Vehicles,Speed (km/h)"] for name in STATIONS
}
plans = [lw.load_plan(name, road) for name in sys.argv[1:]]
year_veh_h = np.zeros(1 + len(plans))
with lw.Runner(workers=1) as runner:
    for day in range(DAYS):
        start = FIRST_MORNING + timedelta(days=day)
        scenario, seed = morning(road, start, random), 1000 + day
        case = lw.simulate(scenario, seed=seed, runner=runner)
        (run,) = case.runs
        print(f"{start:%a %d %b}: {case.vehicle_hours()[0]:.0f} vehicle-hours, peak delay {peak_delay_s(run):.0f} s")
        for name, place in STATIONS.items():
            lines[name] += rows(run, start, *place)
        cases = [case, *(lw.simulate(scenario, plan, seed=seed, runner=runner) for plan in plans)]
        days_a_year = 104 / 6 if start.weekday() > 4 else 261 / 15
        year_veh_h += [days_a_year * each.vehicle_hours()[0] for each in cases]
print(f"A year: {year_veh_h[0]:,.0f} vehicle-hours")
for name, veh_h in zip(sys.argv[1:], year_veh_h[1:], strict=True):
    print(f"{name} saves {1 - veh_h / year_veh_h[0]:.0%}")
for name, text in lines.items():
    (HERE / "quarry" / f"{name}.csv").write_text("\n".join(text) + "\n")
