"""The command's arguments and help."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any, NoReturn

from .._version import __version__
from ..io import FORMATS
from ..nets.parts import RANDOMIZATIONS
from . import commands, runs, specs, streams

_RULE = "a file, sobol:S, niederreiter:S, or a stored lattice table:M,S,DECAY"
_WEIGHTS = """weights:
  product:LIST      LIST is 1,0.5,0.25 or a law in j = 1, 2, ...: j^-2, 3*j^-2, 0.9^j, 0.1
  order:LIST        the weights of the orders 1, 2, ...; later ones are zero
  pod:ORDERS:LIST   ORDERS is a list, factorial or factorial^POWER
  analytic:GAMMA:LIST[:AT]   all derivatives; GAMMA is a number or as ORDERS, and AT the point
  FILE              product weights as numbers, or any weights as JSON
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pydnet: error: {message}; see {self.prog} --help\n")


def _command(
    group: Any, run: Callable[..., None], examples: list[str], notes: str = "", prefix: str = ""
) -> Any:
    listed = "".join(f"\n  pydnet {prefix}{run.__name__} {example}" for example in examples)
    parser = group.add_parser(
        run.__name__,
        help=run.__doc__,
        description=run.__doc__,
        epilog=f"{notes}\nexamples:{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)
    return parser


def _add_setting(parser: Any) -> None:
    parser.add_argument("-w", "--weights", required=True, help="see below")
    domain = parser.add_mutually_exclusive_group()
    domain.add_argument(
        "--box", metavar="A,B", help="the ends of every side; write --box=-1,1 if A < 0"
    )
    domain.add_argument(
        "--measure", metavar="NAME[:ARGS]", help="every coordinate's SciPy distribution"
    )
    parser.add_argument("--workers", type=int, help="threads (default: all cores)")


def _add_rule(parser: Any, nargs: str | None = None) -> None:
    parser.add_argument("rule", nargs=nargs, help=_RULE)
    parser.add_argument("-m", type=int, help="take the first 2^M points, as a net")
    parser.add_argument("-s", type=int, help="take the first S coordinates")


def _add_randomization(parser: Any) -> None:
    parser.add_argument("--randomize", choices=RANDOMIZATIONS)
    parser.add_argument("--seed", type=int, help="of the randomisation (default: a new one)")


def _add_goal(parser: Any) -> None:
    parser.add_argument("-n", type=specs.count, help="points of a replicate, or where to start")
    parser.add_argument("--atol", type=float, help="the absolute tolerance")
    parser.add_argument("--rtol", type=float, help="the relative tolerance")
    parser.add_argument("--max-n", type=specs.count, help="the most points of a replicate")


def _add_run(group: Any) -> None:
    about = "Integrate a program in any language, through files of nodes and of values."
    parser = group.add_parser(
        "run",
        help=about,
        description=about,
        epilog="examples:\n  pydnet run start run.h5 --measure norm -s 3 --rtol 1e-3 --seed 1\n"
        "  pydnet run ask run.h5 -n 100 -o nodes.csv\n  pydnet run status run.h5",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    steps = parser.add_subparsers(required=True, metavar="STEP")

    def step(run: Callable[..., None], example: str, notes: str = "") -> Any:
        added = _command(steps, run, [f"run.h5 {example}"], notes, "run ")
        added.add_argument("file", help="the HDF5 file that holds the run")
        return added

    start = step(runs.start, "--measure norm --measure beta:2,5 --atol 1e-4 --seed 1", _WEIGHTS)
    start.add_argument(
        "--measure",
        metavar="[INPUT=]NAME[:ARGS]",
        action="append",
        required=True,
        help="a SciPy distribution: one for each coordinate, or one for all with -s",
    )
    start.add_argument("-s", type=int, help="the dimension")
    start.add_argument("--rule", help=f"{_RULE} (default: 16 scrambles of Sobol')")
    start.add_argument("--replicates", type=specs.count, help="Owen scrambles of the rule")
    start.add_argument("--seed", type=int, help="of the scrambles (default: a new one)")
    start.add_argument("--center", action=argparse.BooleanOptionalAction, help="as in integrate")
    start.add_argument("--confidence", type=float, help="of the intervals (default: 0.95)")
    start.add_argument("-w", "--weights", help="for a proved bound, with --norm; see below")
    start.add_argument("--norm", type=float, help="of the integrand")
    start.add_argument("--log", action="store_true", default=None, help="the values are logarithms")
    start.add_argument(
        "--within", metavar="LOW,HIGH", help="the range of the values, for a proved interval"
    )
    start.add_argument(
        "--adapt", action=argparse.BooleanOptionalAction, help="--adapt if runs are expensive"
    )
    start.add_argument(
        "--nan-policy", choices=("raise", "omit"), help="omit leaves failed runs out"
    )
    what = start.add_mutually_exclusive_group()
    what.add_argument("--quantile", metavar="Q[,Q...]", help="estimate quantiles, not the mean")
    what.add_argument("--sensitivity", action="store_true", help="estimate Sobol' indices")
    start.add_argument("--second", action="store_true", help="of pairs too")
    start.add_argument("--group", metavar="NAME=INPUT,...", action="append", help="of groups")
    _add_goal(start)

    ask = step(
        runs.ask, "-n 1000 -o nodes-{}.npy", "It prints nothing if no nodes are wanted now.\n"
    )
    ask.add_argument("-o", "--output", required=True, help="a file; {} stands for the batch's name")
    ask.add_argument("--format", choices=streams.FORMATS, help="default: by the file's suffix")
    ask.add_argument("--ids", action="store_true", help="number the rows, in a first column")
    which = ask.add_mutually_exclusive_group()
    which.add_argument("-n", type=specs.count, help="the most nodes")
    which.add_argument("--again", metavar="BATCH", help="write a pending batch once more")

    tell = step(runs.tell, "0-0-1000 values.csv")
    tell.add_argument("batch", help="the name that ask printed")
    tell.add_argument("values", help="a .npy file, or text with a row for each node")
    tell.add_argument("--columns", metavar="NAME,...", help="the outputs, by the file's header")
    tell.add_argument("--decimal", choices=("point", "comma"), help="where the file leaves it open")
    tell.add_argument(
        "--keep-good",
        action="store_true",
        help="take the values that are there, and ask for the others again",
    )
    step(runs.status, "--json")
    _add_goal(step(runs.refine, "--atol 1e-5"))


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = _Parser(
        prog="pydnet",
        description="Build quasi-Monte Carlo rules, print their points, bound their error.",
        epilog="examples:\n  pydnet construct -m 10 -s 5 -w product:j^-2 -o rule.txt\n"
        "  pydnet points rule.txt -n 4",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pydnet {__version__}")
    group = parser.add_subparsers(required=True, metavar="COMMAND")

    construct = _command(
        group,
        commands.construct,
        [
            "-m 12 -s 20 -w product:j^-2 -o rule.txt",
            "-m 10 -s 8 -w pod:factorial:j^-3 --measure beta:2,5 --figure mse --json",
            "-m 10 -s 8 -w analytic:factorial:0.5*j^-3 --interlacing 2 -o rule.h5",
            "-m 12 -s 20 -w product:j^-2 --search sequence --figure t --seed 1 -o sequence.txt",
        ],
        _WEIGHTS,
    )
    construct.add_argument("-m", type=int, required=True, help="the rule has 2^M points")
    construct.add_argument("-s", type=int, help="the dimension, unless the weights list it")
    _add_setting(construct)
    construct.add_argument(
        "--figure",
        default="auto",
        help="B, R, P<alpha>, measure, mse, digit, walsh_majorant; for a sequence t (default: B, "
        "or for analytic weights that of their bound)",
    )
    construct.add_argument("--interlacing", type=int, default=1, help="components a coordinate")
    construct.add_argument("--modulus", type=int, help="a polynomial of degree M, as an integer")
    construct.add_argument(
        "--search", choices=("cbc", "random", "korobov", "sequence"), default="cbc"
    )
    construct.add_argument(
        "--m-min", type=int, help="the least size that counts (sequence; default: 8)"
    )
    construct.add_argument("--distinct", action="store_true", help="never repeat a component (cbc)")
    construct.add_argument("--samples", type=int, help="vectors to try (random, korobov)")
    construct.add_argument("--seed", type=int, help="of those vectors, or of a sequence")
    construct.add_argument("-o", "--output", help="a file (default: standard output)")
    construct.add_argument("--format", choices=FORMATS, help="default: by the file's suffix")

    points = _command(
        group,
        commands.points,
        [
            "sobol:3 -n 8",
            "table:10,4,2 --randomize owen --seed 1 --measure norm -o nodes.npy",
        ],
    )
    _add_rule(points)
    points.add_argument(
        "-n", type=specs.count, help="how many, such as 1000 or 2^20 (default: all of a net)"
    )
    points.add_argument("--start", type=specs.count, default=0, help="the first index")
    points.add_argument("--order", choices=("natural", "gray"), default="natural")
    points.add_argument("--center", action="store_true", help="move to the middle of the cells")
    _add_randomization(points)
    values = points.add_mutually_exclusive_group()
    values.add_argument("--integers", action="store_true", help="print the digits as integers")
    values.add_argument("--measure", metavar="NAME[:ARGS]", help="map to a SciPy distribution")
    points.add_argument("-o", "--output", help="a file (default: standard output)")
    points.add_argument(
        "--format", choices=streams.FORMATS, help="default: by the file's suffix, or text"
    )

    bound = _command(
        group,
        commands.bound,
        [
            "table:12,20,2 -w product:j^-2",
            "sobol:10 -n 1000 -w product:j^-2 --measure beta:2,5 --norm 4.7 --json",
        ],
        _WEIGHTS,
    )
    _add_rule(bound)
    bound.add_argument("-n", type=specs.count, help="bound the first N points")
    _add_setting(bound)
    bound.add_argument(
        "-p", type=float, default=math.inf, help="the norm's exponent (default: inf)"
    )
    bound.add_argument("--norm", type=float, default=1.0, help="of the integrand (default: 1)")

    info = _command(group, commands.info, ["", "sobol:5 -m 10 --t-value"])
    _add_rule(info, "?")
    info.add_argument("--t-value", action="store_true", help="find the exact t-value of a net")

    convert = _command(
        group,
        commands.convert,
        [
            "table:10,5,2 rule.txt --format dnet",
            "sobol:100 scrambled.h5 --randomize owen --seed 7",
        ],
    )
    _add_rule(convert)
    convert.add_argument("output", help="a file, or - for standard output")
    convert.add_argument("--format", choices=FORMATS, help="default: by the file's suffix")
    _add_randomization(convert)
    _add_run(group)
    return parser
