"""The `pricing-gym` command. Each module in `commands` holds one subcommand, as `command`."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence

import typer

from pricing_gym.core.errors import InputError
from pricing_train.cli import commands

MISTAKE = 2
INTERRUPTED = 130


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Markets where a seller learns demand while it prices.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.rstrip("_"))(command)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. A user's mistake is one line and code 2."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return build_app()(arguments, prog_name="pricing-gym", standalone_mode=False) or 0
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer exports no base for its usage errors.
            raise
        return _refuse(error.format_message())


def _refuse(message: str) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    return MISTAKE
