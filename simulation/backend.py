"""Starting and stopping SUMO, in this process (libsumo) or behind a socket (traci, sumo-gui)."""

import contextlib
import io
import subprocess
from collections.abc import Iterator, Sequence

from laneweave.advisory.control.layout import Sumo
from laneweave.errors import RunError
from laneweave.network.installation import Backend, binary, environment, explain

_PORT_ATTEMPTS = 5


@contextlib.contextmanager
def running(arguments: Sequence[str], backend: Backend, gui: bool = False) -> Iterator[Sumo]:
    """A started simulation, closed on the way out. libsumo allows one at a time in a process."""
    with _over_socket(arguments, gui) if gui or backend == "traci" else _in_process(arguments) as sumo:
        yield sumo


@contextlib.contextmanager
def _in_process(arguments: Sequence[str]) -> Iterator[Sumo]:
    try:
        import libsumo
    except ImportError as error:
        raise RunError(f"libsumo cannot be loaded: {explain(str(error))}") from error
    libsumo.start(["sumo", *arguments])
    try:
        yield libsumo
    finally:
        libsumo.close()


@contextlib.contextmanager
def _over_socket(arguments: Sequence[str], gui: bool) -> Iterator[Sumo]:
    import traci
    from sumolib.miscutils import getFreeSocketPort

    program = [binary("sumo-gui"), "--start", "--quit-on-end", "--delay", "50"] if gui else [binary("sumo")]
    # Another process can take a free port before SUMO binds it, so a failed start is tried on a new one.
    for _ in range(_PORT_ATTEMPTS):
        port = getFreeSocketPort()
        process = subprocess.Popen([*program, *arguments, "--remote-port", str(port)], env=environment())
        try:
            try:
                with contextlib.redirect_stdout(io.StringIO()):  # traci prints each retry
                    connection = traci.connect(port, 1200, "127.0.0.1", process, waitBetweenRetries=0.05)
                connection.getVersion()
            except (traci.TraCIException, traci.FatalTraCIError):
                continue
            try:
                yield connection
            finally:
                with contextlib.suppress(traci.FatalTraCIError, OSError):
                    connection.close()
            return
        finally:
            process.kill()
            process.wait()
    raise RunError(f"SUMO did not start in {_PORT_ATTEMPTS} attempts.")
