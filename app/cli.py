"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, cast

import typer
from typer import Argument, Option

import laneweave as lw
from laneweave import options as o
from laneweave import terminal
from laneweave.network.errors import InputError, RunError

app = typer.Typer(
    help="Find where weaving drivers should be told to start their lane change, and what that advice is worth.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_PAPER = "With --method paper"


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"laneweave {lw.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def simulate(
    scenario: o.ScenarioName = "m60",
    plan: Annotated[str, Option("--plan", metavar="PLAN", help="none, even:K, m60 or a file.")] = "none",
    replications: o.Replications = 1,
    backend: Annotated[str, Option(help="libsumo, or traci for the socket.")] = "libsumo",
    gui: Annotated[bool, Option("--gui", help="Watch the first replication in sumo-gui.")] = False,
    trace: Annotated[bool, Option("--trace", help="Keep SUMO's own outputs of the first replication.")] = False,
    out: o.Out = Path("results/simulate"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
) -> None:
    """Run one plan, or no advice, and write its measures."""
    from laneweave.analysis.case import scenario_warnings
    from laneweave.analysis.simulation_files import case_table, write_case
    from laneweave.simulation.job import Backend

    site = lw.load_scenario(scenario, settings or ())
    advice, trace_folder = lw.load_plan(plan, site), out / "sumo"
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        case = lw.simulate(
            site,
            advice,
            replications,
            seed=seed,
            backend=cast(Backend, backend),
            gui=gui,
            trace=trace_folder if trace else None,
            runner=runner,
            progress=progress,
        )
    write_case(case, out)
    terminal.show_table(case_table(case))
    terminal.warn(scenario_warnings(site) + case.warnings())
    if not trace and trace_folder.is_dir():
        terminal.warn([f"{trace_folder} is not from this run; pass --trace to renew it."])
    terminal.say(f"Results: {out}")


@app.command()
def optimise(
    scenario: o.ScenarioName = "m60",
    method: Annotated[str, Option(help="robust, paper, cmaes or random.")] = "robust",
    budget: Annotated[
        int | None, Option(metavar="REPLICATIONS", help="800 by default; the paper's search takes 1,000.")
    ] = None,
    objective: Annotated[str, Option(help="speed (the lowest detector speed) or delay.")] = "speed",
    missed_limit: o.MissedLimit = 0.001,
    particles: Annotated[int, Option(help="Particles in each swarm.", rich_help_panel=_PAPER)] = 10,
    iterations: Annotated[int, Option(help="Used unless --budget is given.", rich_help_panel=_PAPER)] = 50,
    replications: Annotated[int, Option(help="For each evaluation.", rich_help_panel=_PAPER)] = 1,
    penalty: Annotated[bool, Option(help="Penalise missed turns.", rich_help_panel=_PAPER)] = True,
    constant: Annotated[float, Option(help="N of equation 6.", rich_help_panel=_PAPER)] = 0.0,
    out: o.Out = Path("results/optimise"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
) -> None:
    """Search for the best plan, and score it on fresh seeds."""
    site = lw.load_scenario(scenario, settings or ())
    paper = lw.PaperSettings(particles, iterations, replications, penalty, constant)
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        result = lw.optimise(
            site,
            method,
            budget,
            objective=objective,
            missed_limit=missed_limit,
            seed=seed,
            paper=paper,
            runner=runner,
            progress=progress,
        )
    terminal.deliver(result.report(), out)
    terminal.say(f"Plan: {out / 'plan.json'}")


@app.command()
def compare(
    scenario: o.ScenarioName = "m60",
    plan: o.PlanName = None,
    replications: o.Replications = 20,
    yardsticks: Annotated[bool, Option(help="Add the best even split, and the case of nobody weaving.")] = True,
    ensemble: Annotated[bool, Option("--ensemble", help="Repeat under the other drivers that fit the M60.")] = False,
    safety: Annotated[bool, Option("--safety", help="Add conflicts, hard braking and CO2.")] = False,
    missed_limit: o.MissedLimit = 0.001,
    out: o.Out = Path("results/compare"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
) -> None:
    """Compare a plan with no advice on paired seeds: the paper's Table 5, and more."""
    from laneweave.plan_choice import choose_plan

    site = lw.load_scenario(scenario, settings or ())
    choice = choose_plan(plan, site)
    terminal.say(f"Using {choice.origin}.")
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        result = lw.compare(
            site,
            choice.plan,
            replications,
            seed=seed,
            yardsticks=yardsticks,
            ensemble=ensemble,
            safety=safety,
            missed_limit=missed_limit,
            runner=runner,
            progress=progress,
        )
    terminal.deliver(replace(result, notes=choice.warnings).report(), out)


@app.command()
def calibrate(
    scenario: o.ScenarioName = "m60",
    observations: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV or xlsx table; by default the paper's base case.")
    ] = None,
    budget: Annotated[int, Option(metavar="REPLICATIONS", help="For the fit.")] = 500,
    hold: Annotated[
        list[str] | None, Option(metavar="PARAMETER", help="Keep a driver parameter as it is; repeatable.")
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="Fresh seeds on which the fit is checked.")] = 20,
    out: o.Out = Path("results/calibrate"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
) -> None:
    """Fit the drivers to observations of the site without advice."""
    site = lw.load_scenario(scenario, settings or ())
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        result = lw.calibrate(
            site,
            observations,
            budget,
            hold=hold or (),
            replications=replications,
            seed=seed,
            runner=runner,
            progress=progress,
        )
    terminal.deliver(result.report(), out)
    terminal.say(f"Scenario: {out / 'calibrated.toml'}")


@app.command()
def sweep(
    scenario: o.ScenarioName = "m60",
    vary: Annotated[
        list[str] | None, Option(metavar="TABLE.KEY=A,B,C", help="The values to try; give it once or twice.")
    ] = None,
    preset: Annotated[str | None, Option(help="equipment (penetration by compliance) or demand.")] = None,
    plan: o.PlanName = None,
    replications: o.Replications = 10,
    out: o.Out = Path("results/sweep"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
) -> None:
    """Plot a plan's gain as one or two scenario values vary."""
    from laneweave.plan_choice import choose_plan
    from laneweave.sweeping import parse_ranges

    if bool(vary) == bool(preset):
        raise InputError("Give either --vary table.key=a,b,c or --preset equipment|demand.")
    site = lw.load_scenario(scenario, settings or ())
    choice = choose_plan(plan, site)
    terminal.say(f"Using {choice.origin}.")
    ranges = preset or parse_ranges(vary or ())
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        result = lw.sweep(site, choice.plan, ranges, replications, seed=seed, runner=runner, progress=progress)
    terminal.deliver(replace(result, notes=choice.warnings).report(), out)


@app.command()
def reproduce(
    only: Annotated[
        list[str] | None, Option(metavar="PART", help="table4, penalty, table5, table6, table7 or table8; repeatable.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Tiny runs that check the machinery; not results.")] = False,
    out: o.Out = Path("results/reproduce"),
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    store: o.StoreFile = None,
    settings: o.Settings = None,
    searches: Annotated[int | None, Option(help="Searches for each swarm size of Table 4; the paper has 5.")] = None,
) -> None:
    """Regenerate the paper's tables and figures, and judge its claims."""
    from laneweave.reproduction import expected_core_seconds, expected_replications

    site, parts = lw.load_scenario("m60", settings or ()), only or ()
    with terminal.session(out, workers, scheduler, store) as (runner, progress):
        minutes = expected_core_seconds(parts, quick, searches) / 60
        terminal.say(
            f"About {expected_replications(parts, quick, searches):,} replications: {minutes:.0f} core-minutes, or "
            f"{minutes / runner.workers:.0f} minutes on {runner.workers} cores, less whatever is already stored."
        )
        result = lw.reproduce(
            parts, quick=quick, searches=searches, seed=seed, scenario=site, runner=runner, progress=progress
        )
    terminal.deliver(result.report(), out)


@app.command()
def export(
    scenario: o.ScenarioName = "m60", out: o.Out = Path("results/export"), seed: o.Seed = 1, settings: o.Settings = None
) -> None:
    """Write plain SUMO files for the traffic without advice."""
    site = lw.load_scenario(scenario, settings or ())
    terminal.check_out(out)
    config = lw.export(site, out, seed)
    terminal.say(f"Open it with sumo or sumo-gui: {config}")
    if {",", ":"} & set(str(config).removeprefix(config.drive)):
        terminal.warn(["SUMO misreads a comma or a colon in a path, so start it from inside that folder."])


@app.command()
def init(file: Annotated[Path, Argument(help="The file to create.")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start your own site from."""
    from laneweave.sumo_config.atomic import write_atomically
    from laneweave.sumo_config.scenario_file import DATA

    if file.exists():
        raise InputError(f"{file} exists and is left as it is; give another name.")
    template = (DATA / "m60.toml").read_text(encoding="utf-8")
    write_atomically(file, template.replace('name = "M60"', 'name = "My site"'))
    terminal.say(f"Wrote {file}. Edit it, then pass it to `laneweave optimise`.")


@app.command()
def doctor(scheduler: o.Scheduler = None) -> None:
    """Check that SUMO and the workers run here."""
    from laneweave.doctor import checks

    for line in checks(scheduler):
        terminal.say(f"ok  {line}")


def main() -> None:
    """Run a command. Bad input exits with status 2, and a failed run with 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console cannot show every character
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="laneweave")
    except (InputError, RunError, OSError) as error:
        terminal.say(f"Error: {error}", style="red", error=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
