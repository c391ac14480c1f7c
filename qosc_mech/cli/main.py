"""The `qosc-mech` command: its subcommands, and its exit status."""

import signal
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from qosc_mech.cli import building, console, fitting, simulating, streams, viewing
from qosc_mech.errors import QoscError

BAD_INPUT = 2
INTERRUPTED = 130

app = typer.Typer(
    help="Turn a quantum system into a machine of masses and springs. With no command, open the app.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMANDS: dict[str, Callable[..., None]] = {
    "show": viewing.show,
    "scenes": simulating.scenes,
    "new": simulating.new,
    "map": simulating.map_scene,
    "run": simulating.run,
    "verify": simulating.verify,
    "record": viewing.record,
    "assess": building.assess,
    "design": building.design,
    "export": building.export,
    "fit": fitting.fit,
}
for name, command in COMMANDS.items():
    app.command(name)(command)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        from importlib.metadata import version as installed_version

        console.print_text(f"qosc-mech {installed_version('qosc-mech')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        viewing.show()


def execute(arguments: Sequence[str]) -> int:
    with console.showing_progress_and_warnings():
        try:
            app(list(arguments), prog_name="qosc-mech")
        except SystemExit as stop:
            if stop.code == INTERRUPTED:
                console.print_problem("stopped", "interrupted; no output file was changed")
            return int(stop.code or 0)
        except QoscError as error:
            console.print_problem("error", str(error))
        except OSError as error:
            console.print_problem(
                "error", f"{error.filename}: {error.strerror}" if error.filename else str(error)
            )
        except MemoryError:
            console.print_problem("error", "out of memory; use fewer samples or levels, or a ket picture")
    return BAD_INPUT


def main() -> None:
    # Being terminated or hung up on must clean up a half-written file, as Ctrl-C does.
    for stop in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(stop) != signal.SIG_IGN:  # as under nohup
            signal.signal(stop, signal.default_int_handler)
    streams.guard_standard_streams()
    sys.exit(execute(sys.argv[1:]))
