"""The `fastmirror` command."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from . import compile, example, solve, tables
from .running import INTERRUPTED, note, warn

_ERROR = 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        # This makes argparse take -1e3 and -1,-2 as values, and not as flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    from .. import __version__

    parser = _Parser(prog="fastmirror", description="Minimise f(x) subject to g(x) <= 0, x in Q.")
    parser.add_argument("--version", action="version", version=f"fastmirror {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    modules = {"solve": solve, "example": example, "tables": tables, "compile": compile}
    for name, module in modules.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    for stream in sys.stdout, sys.stderr:
        # A column's name may have letters that the stream cannot encode.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            options = parser.parse_args(argv)
            code: int = options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        note("interrupted")
        return INTERRUPTED
    # The reader of the output has gone. Keep the interpreter from flushing it again at exit.
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _ERROR
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return _ERROR
    except (ValueError, TypeError, MemoryError, RuntimeError) as error:
        note(f"error: {str(error) or 'out of memory'}")
        return _ERROR
    return code
