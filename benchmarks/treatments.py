"""What the line and move-over advice are worth on the M60, on seeds that no search saw. `treatments.py [STORE]`."""

import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import laneweave as lw
from laneweave.advisory.treatment import describe
from laneweave.analysis.results.statistics import difference, mean
from laneweave.network.installation import run_program
from laneweave.sumo_config.scenario.ensemble import under_each_fit

M60 = lw.Scenario()
HEAVY = M60.changed(demand={"RF": 1260, "FR": 540})


def time_lost_s(scenario, plan, seed):
    """SUMO's own time loss in a plain run of the exported files, with no controller."""
    with tempfile.TemporaryDirectory() as scratch:
        lw.export(scenario, scratch, seed, plan)
        run_program("sumo", ["-c", "scenario.sumocfg", "--tripinfo-output", "trips.xml"], Path(scratch))
        trips = [trip.attrib for trip in ElementTree.parse(Path(scratch) / "trips.xml").iter("tripinfo")]
    measured = [trip for trip in trips if scenario.run.warmup_s <= float(trip["depart"]) < scenario.run.end_s]
    return mean([float(trip["timeLoss"]) + float(trip["departDelay"]) for trip in measured])


def main(store=None):
    with lw.Runner(store=store) as runner:

        def tuned(scenario, *treatments):
            plan = lw.optimise(scenario, treatments=treatments, objective="delay", runner=runner).plan
            print(f"<!-- {describe(plan, scenario)}: {plan} -->")
            return plan

        def row(label, scenario, plan):
            gain = lw.compare(scenario, plan, yardsticks=False, runner=runner)
            crashes = sum(run.collisions for run in gain.advised.runs)
            print(
                f"| {label} | {mean(gain.base.delay_s()):.1f} | {mean(gain.advised.delay_s()):.1f} "
                f"| {gain.delay_saved_percent().text(0)} | {gain.extra_missed:z.2f} | {crashes} |",
                flush=True,
            )

        print(
            "| Case | Without (s) | With (s) | Saved (%) | Extra missed turns | Collisions |\n|---|--:|--:|--:|--:|--:|"
        )
        both = tuned(HEAVY, "advice", "move-over")
        row("Heavy on-ramp: advice with move-over", HEAVY, both)
        row("The same with 30% equipped", HEAVY.changed(advisory={"penetration": 0.3}), both)
        unequal = next(fit for fit in under_each_fit(HEAVY).values() if fit.demand.lane_shares)
        row("Heavy on-ramp: its move-over advice alone", HEAVY, both.members[1])
        row("The same with unequal lanes", unequal, both.members[1])
        row("Advice with move-over, with unequal lanes", unequal, both)
        nobody = M60.changed(advisory={"penetration": 0})
        line = tuned(nobody, "line")
        row("The paper's demand: a line, nobody equipped", M60, line)
        row("The same line at the heavy on-ramp", HEAVY, line)
        row("A line from the gore, `line:100`", M60, lw.Line(100))
        row("`line:100` at the heavy on-ramp", HEAVY, lw.Line(100))
    plain, painted = ([time_lost_s(M60, plan, seed) for seed in range(1, 21)] for plan in (None, line))
    print(f"\nIn plain SUMO the exported line saves {difference(plain, painted).text(1, ' s')} a vehicle.")


if __name__ == "__main__":
    main(*sys.argv[1:])
