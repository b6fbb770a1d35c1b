"""The command line, and its one error boundary. Nothing here imports polars or NumPy."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType

import click

from msci_calc.cli import analyse, browse, checking, constituents, importing, running, setup, stored
from msci_calc.cli.output import print_error, print_json
from msci_calc.cli.session import common_options
from msci_calc.core.errors import CalcError, unexpected
from msci_calc.core.version import VERSION


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="msci-calc")
@common_options
def cli() -> None:
    """Calculate derived equity indexes from YAML definitions and market data.

    Try: msci-calc run world-short-daily --from 2012-01-01

    It exits with 1 on bad definitions or data, with 2 on a bad command line, and with 3 if a run
    needs --restate.
    """


for _module in (running, browse, stored, checking, analyse, constituents, importing, setup):
    for _command in _module.COMMANDS:
        cli.add_command(_command)


class Terminated(BaseException):
    """SIGTERM, which unwinds a run as Ctrl-C does."""


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # No matrix algebra here repays its threads.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Collecting garbage during the imports, and undoing them at exit, is a third of a short run.
    gc.disable()
    collector = threading.Timer(1, gc.enable)
    collector.daemon = True
    collector.start()
    code = invoke(sys.argv[1:])
    if "multiprocessing.util" in sys.modules:  # It has clearing up of its own to do at exit.
        gc.freeze()
        sys.exit(code)
    with suppress(OSError):
        sys.stderr.flush()
        sys.stdout.flush()
    os._exit(code)


def invoke(arguments: Sequence[str]) -> int:
    """Run a command line, and give its exit code."""
    try:
        with cli.make_context("msci-calc", list(arguments)) as context:
            code = cli.invoke(context)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return _failed(arguments, error.format_message(), error.exit_code, shown=True)
    except (KeyboardInterrupt, Terminated) as stop:
        number = signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT
        message = f"stopped by {number.name}. Each index is wholly old or wholly new."
        return _failed(arguments, message, 128 + number)
    except BrokenPipeError:  # As from `| head`. Python must not flush to that pipe again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _failed(arguments, f"{error}. Check that file, its permissions and the disk.", 1)
    except Exception as error:
        known = error if isinstance(error, CalcError) else unexpected(error)
        return _failed(arguments, str(known), known.exit_code)


def _failed(arguments: Sequence[str], message: str, code: int, shown: bool = False) -> int:
    if not shown:
        print_error(message)
    asked = os.environ.get("MSCI_CALC_JSON", "").lower() in ("1", "true", "t", "yes", "y", "on")
    if asked or "--json" in arguments:
        print_json({"error": message, "exit_code": code})
    return code


def _terminate(number: int, frame: FrameType | None) -> None:
    raise Terminated
