"""`laneweave init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from laneweave.cli import terminal
from laneweave.errors import InputError


def init(file: Annotated[Path, Argument(help="The file to create.")] = Path("scenario.toml")) -> None:
    """Write a commented scenario to start your own site from."""
    from laneweave.files.atomic import write_atomically
    from laneweave.sumo_config.scenario.scenario_file import DATA

    if file.exists():
        raise InputError(f"{file} exists and is left as it is; give another name.")
    template = (DATA / "m60.toml").read_text(encoding="utf-8")
    write_atomically(file, template.replace('name = "M60"', 'name = "My site"'))
    terminal.say(f"Wrote {file}. Edit it, then pass it to `laneweave optimise`.")
