"""The `vbgrowth` command. Heavy imports wait until a subcommand runs."""

import argparse
from collections.abc import Sequence

import vbgrowth


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="vbgrowth", description="Fit growth curves to size at age."
    )
    parser.add_argument("--version", action="version", version=f"vbgrowth {vbgrowth.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("demo", help="compare the growth of simulated female and male walleye")
    parser.parse_args(arguments)

    from vbgrowth.cli import demo

    return demo.run()
