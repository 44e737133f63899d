"""The built-in treatments, by the names that commands and plan files use."""

from laneweave.advisory.treatment import BuiltIn
from laneweave.advisory.treatments.line import Line
from laneweave.advisory.treatments.meter import Meter
from laneweave.advisory.treatments.move_over import MoveOver
from laneweave.advisory.treatments.plan import Plan
from laneweave.advisory.treatments.sign import Sign
from laneweave.errors import InputError
from laneweave.files.text import as_key, nearest

KINDS: dict[str, type[BuiltIn]] = {kind.kind: kind for kind in (Plan, Line, Meter, MoveOver, Sign)}


def find_kind(name: str) -> type[BuiltIn] | None:
    """The treatment of this name, whatever its case."""
    return KINDS.get(as_key(name).replace("_", "-"))


def kind_named(name: str) -> type[BuiltIn]:
    """As `find_kind`, but an unknown name is refused."""
    if (kind := find_kind(name)) is None:
        raise InputError(f"There is no treatment {name!r}; {nearest(name, KINDS)}")
    return kind
