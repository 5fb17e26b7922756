"""What both command lines share: options, tables, progress and exit codes."""

import importlib
import io
import json
import pkgutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from common.errors import InputError

if TYPE_CHECKING:
    from common.progress import Progress

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of everything random.")]


def new_app(summary: str) -> typer.Typer:
    """An application with plain help, which starts faster than typer's rich help, and `--version`."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback(help=summary)
    def options(
        _version: Annotated[
            bool, typer.Option("--version", help="Print the version.", is_eager=True, callback=_print_version)
        ] = False,
    ) -> None:
        pass

    return app


def add_commands(app: typer.Typer, package: str) -> None:
    """Add the function `command` of each public module in `package`, under the module's name."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if not module.name.startswith("_"):
            app.command(module.name.replace("_", "-"))(importlib.import_module(f"{package}.{module.name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("zwind"))
        raise typer.Exit


def run_app(app: typer.Typer, name: str) -> None:
    """Run `app`; bad input exits 2 with its message and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # An ASCII terminal must not turn a degree sign into a traceback.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name=name)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory. Choose fewer homes or a shorter period.", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}.", file=sys.stderr)
        sys.exit(2)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns: the first to the left, the rest to the right. Nothing is ever cut to fit."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, ["-" * width for width in widths], *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join((first.ljust(widths[0]), *cells)).rstrip())


@contextmanager
def progress(label: str) -> Iterator["Progress"]:
    """Show progress on standard error: a bar on a terminal, a line for each quarter elsewhere."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress as Bar

        with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda done: bar.update(task, completed=done)
        return

    shown = 0

    def show(done: float) -> None:
        nonlocal shown
        if int(done * 4) > shown:
            shown = int(done * 4)
            print(f"{label}: {done:.0%}", file=sys.stderr, flush=True)

    yield show
