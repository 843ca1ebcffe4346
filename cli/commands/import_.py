"""`fairjoule import`: a user's channel matrix as an instance file."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from ...instances.importers.channel import read_channel
from ...instances.importers.output import save_channel
from ...instances.importers.reading import DECIMALS, MISSING, UNITS, Reading
from ...instances.scenarios.radio import Radio
from ..parameters import add_flags, from_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of `import`."""
    parser.add_argument("file", type=Path, help="CSV, TSV, text, xlsx, .npy, .npz, .mat or HDF5")
    parser.add_argument(
        "--out", required=True, type=Path, metavar="PATH", help="a .json file, or else a folder"
    )
    add = parser.add_argument_group("values").add_argument
    add("--unit", metavar="|".join(UNITS), help="what real values are; complex ones need none")
    add("--snr-power", metavar="POWER", help="for snr-db: the power on one RB that gave the SNRs")
    add(
        "--variable", metavar="NAME", help='a variable, sheet or slice, like "H[:, 0, :]" or "G{2}"'
    )
    add("--transpose", action="store_true", help="the users are in the columns")
    add("--draw-axis", type=int, metavar="0|1|2", help="the axis that counts a stack's draws")
    add("--subcarriers-per-rb", type=int, metavar="N", help="average each N columns into one RB")
    add("--offset-db", type=float, metavar="DB", help="add this to every gain")
    add("--missing", metavar="|".join(MISSING), help="read empty cells and NaN as no signal")
    add = parser.add_argument_group("tables that are ambiguous").add_argument
    add("--header", action=argparse.BooleanOptionalAction, help="the first row is a header")
    add("--labels", action=argparse.BooleanOptionalAction, help="the first column holds labels")
    add("--columns", metavar="USER,RB,GAIN[,DRAW]", help="a long table's, by name or from 1")
    add("--decimal", metavar="|".join(DECIMALS), help="the decimal mark")
    add_flags(parser, "radio", fields(Radio))


def run(args: argparse.Namespace) -> int:
    """Write the instances, and print how the input file was interpreted."""
    from tqdm import tqdm

    given = {field.name: getattr(args, field.name) for field in fields(Reading)}
    reading = Reading(**{key: value for key, value in given.items() if value is not None})
    channel = read_channel(args.file, reading, from_flags(Radio, args))
    saved = save_channel(channel, args.file, args.out)
    draws = len(channel.gain)
    paths = list(tqdm(saved, total=draws, unit="draw", delay=2, leave=False, disable=draws == 1))
    print(f"{args.file}: {channel.summary}")
    print(f"wrote {paths[0]}" + (f" to {paths[-1].name}" if len(paths) > 1 else ""), flush=True)
    for warning in channel.warnings:
        print(f"fairjoule: warning: {warning}", file=sys.stderr)
    return 0
