"""Find where weaving drivers should be told to start their lane change, and what that advice is worth.

>>> import laneweave as lw
>>> scenario = lw.load_scenario("m60", ["run.warmup_s=60", "run.duration_s=60"])
>>> lw.simulate(scenario, lw.load_plan("even:4")).summary()["collisions"]
0.0
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from laneweave.advisory.assignment import random_advice as random_advice
    from laneweave.advisory.controller import Controller as Controller
    from laneweave.advisory.layout import read_layout as read_layout
    from laneweave.advisory.plan import Plan as Plan
    from laneweave.advisory.plan_file import load_plan as load_plan
    from laneweave.advisory.plan_file import save_plan as save_plan
    from laneweave.analysis.hcm import analyse_hcm as analyse_hcm
    from laneweave.calibration import calibrate as calibrate
    from laneweave.comparison import compare as compare
    from laneweave.comparison import simulate as simulate
    from laneweave.exporting import export as export
    from laneweave.network.errors import InputError as InputError
    from laneweave.network.errors import RunError as RunError
    from laneweave.optimisation import PaperSettings as PaperSettings
    from laneweave.optimisation import optimise as optimise
    from laneweave.reproduction import reproduce as reproduce
    from laneweave.simulation.measurements import Measurements as Measurements
    from laneweave.simulation.runner import Runner as Runner
    from laneweave.sumo_config.scenario import Scenario as Scenario
    from laneweave.sumo_config.scenario_file import load_scenario as load_scenario
    from laneweave.sumo_config.scenario_file import save_scenario as save_scenario
    from laneweave.sweeping import sweep as sweep

# Imported on first use: workers and `laneweave --help` must not wait for scipy and matplotlib.
_HOMES = {
    "Controller": "advisory.controller",
    "InputError": "network.errors",
    "Measurements": "simulation.measurements",
    "PaperSettings": "optimisation",
    "Plan": "advisory.plan",
    "RunError": "network.errors",
    "Runner": "simulation.runner",
    "Scenario": "sumo_config.scenario",
    "analyse_hcm": "analysis.hcm",
    "calibrate": "calibration",
    "compare": "comparison",
    "export": "exporting",
    "load_plan": "advisory.plan_file",
    "load_scenario": "sumo_config.scenario_file",
    "optimise": "optimisation",
    "random_advice": "advisory.assignment",
    "read_layout": "advisory.layout",
    "reproduce": "reproduction",
    "save_plan": "advisory.plan_file",
    "save_scenario": "sumo_config.scenario_file",
    "simulate": "comparison",
    "sweep": "sweeping",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("laneweave")
    if name not in _HOMES:
        raise AttributeError(f"module 'laneweave' has no attribute {name!r}")
    return getattr(importlib.import_module(f"laneweave.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
