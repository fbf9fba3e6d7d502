"""Commands and their output. Each command imports what is slow inside its function, so that help stays quick."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from chainscale import __version__
from chainscale.cli.plan import plan
from chainscale.cli.reserve import reserve
from chainscale.cli.run import run
from chainscale.cli.simulate import simulate
from chainscale.cli.status import status
from chainscale.cli.text import warn
from chainscale.cli.trace import trace
from chainscale.cli.validate import validate
from chainscale.errors import InputError

app = typer.Typer(
    help="Scale chains of network functions on Kubernetes.",
    no_args_is_help=True,
    rich_markup_mode=None,  # plain help: it is quicker, and brackets stay brackets
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
app.command()(run)
app.command()(validate)
app.command()(plan)
app.command()(simulate)
app.command()(trace)
app.command()(status)
app.command()(reserve)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"chainscale {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Sweeping freshly imported modules for garbage, as they load and at exit, takes a third of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Left alone, these start a thread for each core, whatever a pod's limit. The threads spin, and speed nothing up.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        app(prog_name="kubectl chainscale" if Path(sys.argv[0]).stem == "kubectl-chainscale" else "chainscale")
    except InputError as error:
        warn("error", str(error))
        sys.exit(2)
