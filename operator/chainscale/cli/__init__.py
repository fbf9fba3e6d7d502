"""Commands and their output. Each command imports what is slow inside its function, so that help stays quick."""

import sys

import typer

from chainscale.errors import InputError

app = typer.Typer(help="Scale chains of network functions on Kubernetes.", no_args_is_help=True)


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
