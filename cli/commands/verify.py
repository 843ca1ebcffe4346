"""`fairjoule verify`: a result folder, or one saved answer."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.usage = (
        "%(prog)s FOLDER [--exact] [--instances FILE|DIR ...]\n"
        "       %(prog)s INSTANCE ANSWER [--exact]"
    )
    parser.add_argument(
        "instance",
        type=Path,
        metavar="FOLDER|INSTANCE",
        help="a result folder, the folder of `reproduce`, or an instance file",
    )
    # This does not use nargs="?", since older Pythons then overlook the ANSWER argument if a flag
    # comes between the two files.
    answer = parser.add_argument(
        "answer", type=Path, metavar="ANSWER", help="what `solve --json` printed for the instance"
    )
    answer.required = False
    parser.add_argument(
        "--exact",
        action="store_true",
        help="use the exact verifier alone; it may leave whole cells undecided",
    )
    parser.add_argument(
        "--instances",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE|DIR",
        help="the instance files or datasets that a folder of version 0.2.0 or earlier lacks",
    )


def run(args: argparse.Namespace) -> int:
    """Print the findings. The exit status is 1 if there is a fault."""
    return _of_folder(args) if args.answer is None else _of_answer(args)


def _of_folder(args: argparse.Namespace) -> int:
    from ...instances import InputError
    from ...reports import verify

    if args.instance.suffix.lower() == ".json" and args.instance.is_file():
        raise InputError(f"{args.instance}: name the answer too: fairjoule verify INSTANCE ANSWER")
    verification = verify(args.instance, exact=args.exact, instances=args.instances)
    print(verification)
    return int(not verification.passed)


def _of_answer(args: argparse.Namespace) -> int:
    from ...bench.checking.answer_file import verify_answer
    from ...instances import InputError, load_instance

    if args.instance.is_dir():
        raise InputError(
            f"{args.instance}: verify takes one folder at a time; "
            "give the files of its instances with --instances"
        )
    if args.instances:
        raise InputError("--instances goes with a result folder, not with an answer")
    verdict = verify_answer(load_instance(args.instance), args.answer, exact=args.exact)
    print("\n".join(verdict.lines))
    return int(not verdict.passed)
