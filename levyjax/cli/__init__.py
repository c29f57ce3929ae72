"""The `levyjax` command."""

import gc
import importlib
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from levyjax import __version__
from levyjax._core.importing import without_collections

# Each is a function, or a group of commands, in the module of its name.
_COMMANDS = ("price", "calibrate", "demo", "cache")
# Each term of a sum of models takes eight frames, so Python's usual 1,000 fall short of the longest allowed.
_STACK_FRAMES = 3000


def main(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit status. Bad input is reported in one line."""
    own_process = arguments is None
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # Importing only the command that is named saves a fifth of a second.
    with without_collections():
        app = _app(arguments[:1] if arguments[0] in _COMMANDS else _COMMANDS)
    if own_process:
        gc.freeze()  # As much again, which Python would spend at exit in searching the modules for garbage.
        sys.setrecursionlimit(max(sys.getrecursionlimit(), _STACK_FRAMES))
    try:
        return app(arguments, prog_name="levyjax", standalone_mode=False) or 0
    except typer.Abort:
        return 130
    except BrokenPipeError:
        return 141
    except typer.TyperException as error:
        return _fail(f"{error.format_message()} See --help.", 2)
    except (ValueError, TypeError, OSError) as error:
        return _fail(str(error), 1)


def _app(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_levyjax)
    for name in names:
        command = vars(importlib.import_module(f"{__name__}.{name}"))[name]
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"levyjax {__version__}")
        raise typer.Exit


def _levyjax(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    """Option pricing under Lévy models. New here? Try: levyjax demo"""


def _fail(message: str, status: int) -> int:
    typer.echo(f"levyjax: error: {' '.join(message.split())}", err=True)
    return status
