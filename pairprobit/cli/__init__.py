"""The `pairprobit` command. This module imports nothing heavy, so that help is immediate."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .._notes import MODELS

EXAMPLES = {"lead": "high_lead ~ exposed | pair", "leukaemia": "long_remission ~ treated | pair"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pairprobit: error: {message}. See '{self.prog} --help'.\n")


def _add_study_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a CSV, TSV, Excel, Stata or Parquet file; - for standard input",
    )
    add("formula", metavar="FORMULA", help='such as "y ~ treat + x | pair"; it is run as Python')
    add("--firth", action="store_true", help="penalise a conditional pair model, for small studies")
    add("--cov-type", metavar="TYPE", help="nonrobust (the default), expected, HC0 or cluster")
    add("--cluster", metavar="COLUMN", help="cluster the standard errors on this column")
    add("--weights", metavar="COLUMN", help="how many times each pair is repeated")
    add("--treatment", metavar="TERM", help="the treatment, if it is not the first term")
    add("--alpha", type=float, default=0.05, help="one minus the intervals' level (default 0.05)")
    add("--json", action="store_true", help="print one JSON object")
    add = parser.add_argument_group("reading the file (each is detected unless given)").add_argument
    add("--sep", metavar="CHAR", help="the separator: one character, or tab")
    add("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1250")
    add("--sheet", metavar="NAME", help="the Excel sheet: its name, or its number from 1")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pairprobit", description="Treatment effects for matched pairs with a yes/no outcome."
    )
    parser.add_argument("--version", action="version", version=f"pairprobit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    fit = command("fit", "fit one model to a study file")
    fit.add_argument("--model", choices=MODELS, default="probit", help="(default probit)")
    fit.add_argument(
        "--interval", choices=["wald", "profile", "exact"], help="the kind of interval"
    )
    _add_study_arguments(fit)
    compare = command("compare", "set five estimators side by side")
    compare.add_argument("--plot", metavar="FILE", help="save a forest plot: .png, .pdf or .svg")
    _add_study_arguments(compare)
    command("example", "fit one of the paper's two studies").add_argument("name", choices=EXAMPLES)
    add = command("reproduce", "rerun the paper's simulations and applications").add_argument
    add("--table", nargs="+", action="extend", help="1 to 6, lead or leukaemia (default all)")
    add("--reps", type=int, default=100, help="repetitions of each design (default 100)")
    add("--seed", type=int, default=0, help="(default 0)")
    add("--jobs", type=int, default=-1, help="processes to use (default -1, every core)")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        from ._commands import run

        status = run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
