"""How good the default search's plans are, on seeds that no search saw. `searches.py [STORE]`."""

import sys
from statistics import fmean

import laneweave as lw
from laneweave.analysis.results.gain import Gain

M60 = lw.Scenario()
SEEDS = 40


def row(label, case, *more):
    means = (fmean(values) for values in (case.delay_s(), case.min_speed_kmh, case.missed_turns))
    print("| {} | {:.2f} | {:.1f} | {:.2f} |".format(label, *means), *(f"{cell} |" for cell in more), flush=True)


def main(store=None):
    with lw.Runner(store=store) as runner:
        print("| M60, seeds 1 to 40 | Delay (s) | S (km/h) | Missed turns | Saved (%) | Replications of the search |")
        print("|---|--:|--:|--:|--:|--:|")
        base, shipped = (lw.simulate(M60, plan, SEEDS, runner=runner) for plan in (None, lw.load_plan("m60")))
        row("No advice", base, "", "")
        row("The shipped plan", shipped, Gain(base, shipped).delay_saved_percent().text(0), 798)
        for seed in range(1, 6):
            result = lw.optimise(M60, seed=seed, runner=runner)
            case = lw.simulate(M60, result.plan, SEEDS, runner=runner)
            row(f"`--seed {seed}`", case, Gain(base, case).delay_saved_percent().text(0), result.search.replications)


if __name__ == "__main__":
    main(*sys.argv[1:])
