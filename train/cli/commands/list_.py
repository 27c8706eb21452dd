import inspect
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from pricing_gym import list_policies
from pricing_gym.core.registry import env_ids, market_class, market_spec


def command(
    env_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Show this id's settings.")
    ] = None,
) -> None:
    """List the environments and the policies that fit each, or one id's settings."""
    Console(markup=False, highlight=False).print(_ids() if env_id is None else _settings(env_id))


def _ids() -> Table:
    table = Table("id", "market", "policies", show_lines=True)
    table.columns[0].no_wrap = True
    for env_id in env_ids():
        summary = (inspect.getdoc(market_class(env_id)) or "").partition("\n")[0]
        table.add_row(env_id, summary, ", ".join(list_policies(env_id)))
    return table


def _settings(env_id: str) -> Table:
    table = Table("setting", "default", "allowed", "meaning", title=env_id, title_justify="left")
    table.columns[0].no_wrap = True
    for row in type(market_spec(env_id).settings).describe():
        table.add_row(*row)
    return table
