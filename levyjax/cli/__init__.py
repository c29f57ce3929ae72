"""The `levyjax` command."""

import os
import sys
from pathlib import Path

import jax
import typer

from levyjax.cli.calibrate import calibrate
from levyjax.cli.demo import demo
from levyjax.cli.price import price

app = typer.Typer(
    help="Option pricing under Lévy models. New here? Try: levyjax demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (price, calibrate, demo):
    app.command()(command)


def main(arguments: list[str] | None = None) -> int:
    """Run the command and return its exit status. Bad input is reported in one line."""
    _keep_compiled_code()
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        return app(arguments or ["--help"], prog_name="levyjax", standalone_mode=False) or 0
    except typer.Abort:
        return 130
    except BrokenPipeError:
        return 141
    except typer.TyperException as error:
        return _fail(f"{error.format_message()} See --help.", 2)
    except (ValueError, TypeError, OSError) as error:
        return _fail(str(error), 1)


def _fail(message: str, status: int) -> int:
    typer.echo(f"levyjax: error: {' '.join(message.split())}", err=True)
    return status


def _keep_compiled_code() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up or has nowhere to write."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "levyjax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
