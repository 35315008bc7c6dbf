"""The program: its commands, and how each way of failing ends."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from tepga.cli import bench, commands, connect, pareto, scenarios
from tepga.cli.options import with_groups
from tepga.cli.output import ExitCode, print_error
from tepga.model.errors import InputError, SolverError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (
    *(commands.cases, commands.check, commands.plan, commands.evaluate, commands.repair, connect.connect),
    *(pareto.pareto, commands.report, commands.convert, commands.mps),
    *(bench.compare, bench.tune, bench.sweep),
):
    app.command()(with_groups(_command))
app.add_typer(scenarios.app, name="scenarios")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tepga {version('tepga')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the cheapest circuits to add to a grid so that it meets a study.

    Start with: tepga plan ieee24-wind

    For a grid of your own: tepga check FILE
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    # The matrices are small: BLAS threads only fight each other and the workers of --jobs.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # The libraries bring half a million long-lived objects; tracing them took a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return int(app(words, prog_name="tepga", standalone_mode=False) or ExitCode.HOLDS)
    except InputError as error:
        print_error(error, as_json="--json" in words)
    except SolverError as error:
        print_error(InputError(str(error)), as_json="--json" in words)
    except OSError as error:  # as when the disk that takes standard output is full
        print_error(InputError(error.strerror or str(error), error.filename), as_json=False)
    except typer.TyperException as error:
        print_error(InputError(f"{error.format_message()} (see --help)"), as_json="--json" in words)
    return ExitCode.BAD_INPUT
