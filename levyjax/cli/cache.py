"""`levyjax cache`: the compiled programs that are kept on disk."""

import typer

from levyjax._core.programs import store

cache = typer.Typer(help="Show or clear the compiled programs that are kept on disk.")


@cache.callback(invoke_without_command=True)
def show(context: typer.Context) -> None:
    """Say where they are and how much room they take, unless a subcommand follows."""
    if context.invoked_subcommand is None:
        sizes = [status.st_size for status in store.entries().values()]
        room = f"{sum(sizes) / 1e6:.1f} of {store.size_limit() / 1e6:g} MB"
        typer.echo(f"{store.location()}: {len(sizes)} entries, {room}")
        if obstacle := store.obstacle():
            typer.echo(f"Not in use: {obstacle}")


@cache.command()
def clear() -> None:
    """Delete them. Each is compiled again when it is next needed."""
    typer.echo(f"Deleted {store.clear_cache()} entries from {store.location()}")
