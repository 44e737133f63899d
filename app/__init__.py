"""Find what to do or build at a motorway weave that jams, and what that is worth in a year.

>>> import laneweave as lw
>>> scenario = lw.load_scenario("m60", ["run.warmup_s=60", "run.duration_s=60"])
>>> lw.simulate(scenario, lw.load_plan("even:4")).summary()["collisions"]
0.0
"""

import importlib
from typing import Any

import lazy_loader

from laneweave import moved

moved.install()
# The API is listed in __init__.pyi, and imported on first use: workers and `laneweave --help` must not wait for
# scipy and matplotlib.
_import_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("laneweave")
    return _import_name(name)
