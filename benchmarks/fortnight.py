"""An invented fortnight on a small weave that jams on a few of its days, and its simulation hour by hour."""

import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

import laneweave as lw
from laneweave.simulation.scenario_run.job import Job
from laneweave.sumo_config.inputs.demand import draw_arrivals

WEAVE = lw.Scenario(name="An invented weave").changed(
    site={
        "length_m": 250,
        "mainline_lanes": 2,
        "mainline_approach_m": 300,
        "mainline_exit_m": 100,
        "ramp_exit_m": 100,
        "detector_spacing_m": 50,
    }
)
PLAN = lw.load_plan("even:4")
MONDAY = datetime.date(2025, 3, 3)
MOVEMENTS = ("FF", "FR", "RF", "RR")
# Each day's morning and evening peak, in veh/h. The weave carries about 5,000, and less in the evening's mix.
PEAKS = [
    *[(4500, 4300), (5450, 4400), (4700, 4550), (4600, 4300), (4300, 5300), (2300, 2900), (1700, 2600)],
    *[(4850, 4200), (4550, 4650), (5250, 4500), (4650, 4400), (4200, 5050), (2500, 3100), (1600, 2500)],
]
# A day is run in parts, cut where no queue stands, so that only those with a jam need several seeds.
CUTS_H = (0, 6, 11, 15, 20, 24)
NEAR_CAPACITY_VEH_H = 4800


def flows(peaks=PEAKS):
    """By day, quarter of an hour and movement."""
    hours, noise = (np.arange(96) + 0.5) / 4, np.random.default_rng(2025)
    days = []
    for morning, evening in peaks:
        daytime = 150 + 0.4 * (morning + evening) / 2 * np.exp(-(((hours - 13.5) / 7) ** 6))
        rise = [np.exp(-(((hours - centre) / 1.15) ** 2)) for centre in (8, 17.25)]
        total = daytime + rise[0] * (morning - daytime) + rise[1] * (evening - daytime)
        total *= noise.normal(1, 0.02, 96)
        weaving = 0.14 + 0.06 * np.exp(-(((hours - 17.25) / 2.5) ** 2))
        days.append(np.round(total * [0.98 - 2 * weaving, weaving, weaving, np.full(96, 0.02)]).T)
    return np.array(days)


def write_days(path, days):
    """As `laneweave counts` writes them."""
    lines = ["date,start,FF,FR,RF,RR"]
    for number, day in enumerate(days):
        date = MONDAY + datetime.timedelta(number)
        lines += [
            f"{date},{i // 4:02}:{i % 4 * 15:02},{','.join(f'{q:.0f}' for q in row)}" for i, row in enumerate(day)
        ]
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def simulate_whole(runner, seeds_near_capacity=8):
    """For each part of each day: its day, and by seed and case its vehicle-hours and each quarter's mean delay."""
    for number, day in enumerate(flows()):
        for first_h, end_h in pairwise(CUTS_H):
            part = day[4 * first_h : 4 * end_h]
            scenario = WEAVE.changed(
                demand={"interval_s": 900, **dict(zip(MOVEMENTS, part.T.tolist(), strict=True))},
                run={"warmup_s": 120, "duration_s": 900 * len(part)},
            )
            count = seeds_near_capacity if part.sum(axis=1).max() > NEAR_CAPACITY_VEH_H else 1
            seeds = [1000 * number + 10 * first_h + index for index in range(count)]
            yield number, np.array([_both_cases(runner, scenario, seed) for seed in seeds])


def _both_cases(runner, scenario, seed):
    quarter = {a.id: int((a.time_s - scenario.run.warmup_s) // 900) for a in draw_arrivals(scenario, seed)}
    rows = []
    for run in runner.measure([Job(scenario, plan, seed, frozenset({"vehicles"})) for plan in (None, PLAN)]):
        quarters, delays_s = [quarter[v.id] for v in run.vehicles], [v.delay_s for v in run.vehicles]
        rows.append([sum(delays_s) / 3600, *(np.bincount(quarters, delays_s) / np.bincount(quarters))])
    return rows
