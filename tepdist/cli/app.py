"""The list of commands."""

import logging
from typing import Annotated

import typer

from tepdist.cli import cases, compare, runs

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tepdist {version('tepdist')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
def tepdist(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Transmission network expansion planning: cheap plans, soon, with a proven bound."""
    compiling = logging.getLogger("tepdist.compiling")  # the one wait that comes before a run can show its events
    compiling.setLevel(logging.INFO)
    compiling.handlers = [logging.StreamHandler()]
    compiling.handlers[0].setFormatter(logging.Formatter("note: %(message)s"))


for command in (
    runs.solve,
    runs.resume,
    runs.status,
    runs.stop,
    runs.report,
    runs.tables,
    compare.compare,
    cases.check,
    cases.convert,
    cases.export,
    cases.cases,
    cases.methods,
):
    app.command()(command)
