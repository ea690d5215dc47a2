"""The table of commands."""

from importlib.metadata import version
from typing import Annotated

import typer

from services.cli import bench, clients, demo, offline, running

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"quayline {version('quayline')}")
        raise typer.Exit


@app.callback()
def quayline(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A live controller for the battery-swapping AGVs of a container terminal."""


for command in (
    demo.demo,
    running.up,
    running.serve,
    running.emulate,
    clients.submit,
    clients.status,
    clients.watch,
    clients.cancel,
    offline.plan,
    offline.simulate,
    offline.verify,
    bench.bench,
):
    app.command()(command)
