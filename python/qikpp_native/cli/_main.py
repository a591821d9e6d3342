"""Finds the commands, runs one, and turns a user's error into one line."""

from __future__ import annotations

import argparse
import errno
import importlib
import os
import pkgutil
import signal
import stat
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

import qikpp_native as qk
from qikpp_native import _core
from qikpp_native._option_error import OptionError
from qikpp_native.cli import _commands
from qikpp_native.cli._console import Console, discard
from qikpp_native.cli._output import check_outputs

if sys.platform == "win32":
    _SIGNALS_TO_END = (signal.SIGTERM, signal.SIGBREAK)
else:
    _SIGNALS_TO_END = (signal.SIGTERM, signal.SIGHUP)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        Console().error(f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="qikpp",
        description="Fast k-means clustering and exact k-means++ seeding for files.",
        epilog="example: qikpp cluster data.csv -k 4 --table labelled.csv",
        formatter_class=argparse.RawDescriptionHelpFormatter,  # The version keeps its lines.
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"qikpp {qk.__version__}\ninstruction set: {_core.instruction_set()}\n"
        f"threads: {_core.thread_count()}",
        help="print the version, the instruction set and the thread count",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(_commands.__path__):
        module = importlib.import_module(f"{_commands.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            found.name,
            help=summary,
            description=summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,  # The example stays on one line.
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument("-q", "--quiet", action="store_true", help="no notes or progress")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `qikpp` and return its exit status."""
    console = Console()
    try:
        args = build_parser().parse_args(argv)
        console.quiet = args.quiet
        with _signals_as_interrupts(), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            check_outputs(args)
            args.run(args, console)
        console.flush()
        sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt as interrupt:
        console.error("interrupted")
        return 128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT)
    except OSError as error:
        if _is_closed_pipe(error):
            _discard_output()
            return 141
        cause = error.strerror or str(error)
        console.error(f"{error.filename}: {cause}" if error.filename else cause)
        if not error.filename:
            _discard_output()
    except MemoryError as error:
        console.error(f"out of memory: {error}")
    except (ValueError, TypeError, ImportError) as error:
        console.error(error.with_flags() if isinstance(error, OptionError) else str(error))
    else:
        return 0
    return 1


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """Unwind when told to end, as after Ctrl-C, so that temporary files are removed."""

    def interrupt(number: int, _: object) -> None:
        raise KeyboardInterrupt(number)

    with ExitStack() as stack:
        for number in _SIGNALS_TO_END:
            if signal.getsignal(number) == signal.SIG_DFL:  # Under nohup, a hangup is ignored.
                with suppress(ValueError):  # Only the main thread may set a handler.
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of our output has gone, which Windows reports as an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        with suppress(OSError):
            return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _discard_output() -> None:
    """Keep Python from failing again, at exit, on output that could not be written."""
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
