"""The `vbgrowth` command. Heavy imports wait until a subcommand runs."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from vbgrowth.cli.arguments import MISTAKE, build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a label's letters
            stream.reconfigure(errors="backslashreplace")
    parser = build_parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help(sys.stderr)
        return MISTAKE
    try:
        module = options.command if options.command in ("demo", "curves") else "analyse"
        status: int = importlib.import_module(f"vbgrowth.cli.{module}").run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
