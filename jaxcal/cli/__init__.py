"""The command line: parses the arguments, runs a command and gives the exit status."""

import os
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from jaxcal.cli.commands import COMMANDS
from jaxcal.cli.terminal import plain_messages
from jaxcal.errors import InferenceError, InputError, MissingExtraError


def _run(command: Callable[..., None], arguments: Any) -> None:
    import jax

    jax.config.update("jax_enable_x64", True)
    with plain_messages(arguments.kwargs.get("quiet", False)):
        command(*arguments.args, **arguments.kwargs)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 2 for bad input and 1 for anything else."""
    app = App(
        name="jaxcal",
        help="Bayesian calibration of global 21-cm radiometers. Start with: jaxcal demo",
        help_format="plaintext",
        version=lambda: f"jaxcal {metadata.version('jaxcal')}",
        default_parameter=Parameter(negative=(), json_list=False),
    )
    for position, command in enumerate(COMMANDS):
        app.command(command, sort_key=position)
    try:
        tokens = sys.argv[1:] if argv is None else list(argv)
        command, arguments, _ = app.parse_args(
            tokens, print_error=False, exit_on_error=False, verbose=False
        )
        if command in COMMANDS:
            _run(command, arguments)
        else:
            command(*arguments.args, **arguments.kwargs)
    except CycloptsError as error:
        return _fail(f"{error}\nSee jaxcal --help, or jaxcal COMMAND --help.", 2)
    except (InputError, MissingExtraError) as error:
        return _fail(error, 2)
    except (InferenceError, OSError) as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except MemoryError as error:
        return _fail(f"out of memory. {error}".strip(), 1)
    except Exception as error:
        if os.environ.get("JAXCAL_TRACEBACK"):
            traceback.print_exc()
        cause = str(error).strip().partition("\n")[0]
        return _fail(f"{type(error).__name__}: {cause} (JAXCAL_TRACEBACK=1 shows where)", 1)
    return 0


def _fail(message: object, status: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status
