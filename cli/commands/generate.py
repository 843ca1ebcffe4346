"""`fairjoule generate`: random instance files."""

import argparse
from dataclasses import fields

from ...instances import Scenario
from ...instances.files import save_all
from ...instances.inputs.values import whole
from ...instances.scenarios.radio import Radio
from ..parameters import add_flags, from_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of `generate`."""
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the files")
    parser.add_argument(
        "--count", type=int, default=1, metavar="N", help="how many draws (default: 1)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="of the series of draws (default: 0)"
    )
    add_flags(parser, "cell", (field for field in fields(Scenario) if field not in fields(Radio)))
    add_flags(parser, "radio", fields(Radio))


def run(args: argparse.Namespace) -> int:
    """Write the files and print their paths."""
    from tqdm import tqdm

    scenario = from_flags(Scenario, args)
    count, seed = whole("--count", args.count, least=1), whole("--seed", args.seed)
    with tqdm(range(count), unit="draw", delay=2, leave=False) as draws:
        paths = list(save_all((scenario.draw(draw, seed=seed) for draw in draws), args.out))
    print(*paths, sep="\n")
    return 0
