"""A formulation in any language: a program that reads an instance file and writes an answer."""

import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...instances import InputError, Instance
from ...instances.features import FEATURES
from ...instances.files import instance_text
from ..api import Answer, Context, Skip, declared, formulation, unsupported
from ..blocks.phases import Phases
from ..export.matlab import mat_bytes
from .answers import read_answer
from .process import run_command

# The placeholders in a command. Any other text in braces is left as it is.
_PLACEHOLDER = re.compile(r"\{(instance|answer|seed|time_limit)\}")
_SEEDS = 2**31  # seeds are below this, which the random generator of every language accepts
# The program gets this long beyond its time limit to write its answer. The harness waits twice as
# long before it kills the run.
_GRACE_SECONDS = 0.25


# `external` declares every feature, and then skips the instances that its option `supports` does
# not cover.
@formulation("external", requires="scipy", supports=FEATURES)
def external(
    instance: Instance,
    context: Context,
    *,
    command: list[str],
    format: Literal["json", "mat"] = "json",
    supports: list[str] = [],  # noqa: B006 - never changed, and shown as the option's default
) -> Answer:
    """Your own program, in any language, on the instance as JSON or .mat.

    In `command`, {instance} and {answer} become the paths of the two files, {seed} a whole number
    and {time_limit} the seconds that are left. If `command` has neither path, both are appended.
    `supports` lists what the program honours, as for `@formulation`: rules, "continuous" power, a
    "rate-table", objectives, "weights" and a "shared-budget". An instance with a feature that is
    not listed is skipped.
    """
    words = _with_paths(command)
    phases = Phases()
    _require_declared(instance, supports)
    with tempfile.TemporaryDirectory(prefix="fairjoule-", ignore_cleanup_errors=True) as folder:
        given, wanted = (Path(folder, f"{stem}.{format}") for stem in ("instance", "answer"))
        with phases.timing("build"):
            given.write_bytes(
                mat_bytes(instance) if format == "mat" else instance_text(instance).encode()
            )
        values = {
            "instance": str(given),
            "answer": str(wanted),
            "seed": str(context.rng.integers(_SEEDS)),
            "time_limit": f"{context.time_left():.3f}",
        }
        words = [_PLACEHOLDER.sub(lambda match: values[match[1]], word) for word in words]
        with phases.timing("solver"):
            ending = run_command(words, context.time_left() + _GRACE_SECONDS)
        if ending.status != 0 and not ending.timed_out:
            raise RuntimeError(ending.describe())
        try:
            answer = read_answer(wanted, instance)
        except InputError as error:
            if not ending.timed_out:
                raise RuntimeError(ending.describe(f", but its answer file {error}")) from None
            answer = Answer(None)  # the program was stopped before it had written its answer
    timed_out = ending.timed_out or context.time_left() == 0
    return replace(answer, timed_out=timed_out, stats=phases.stats())


def _require_declared(instance: Instance, supports: list[str]) -> None:
    known = declared(supports)
    if feature := unsupported(instance, known):
        raise Skip(
            f"the program is not declared to know {feature.wording}; once it honours it, "
            f"give external the option supports = {json.dumps([*known, feature.name])}"
        )


def _with_paths(command: list[str]) -> list[str]:
    if isinstance(command, str) or not command:
        raise InputError('command must list a program and its arguments, as in ["julia", "my.jl"]')
    named = {name for word in command for name in _PLACEHOLDER.findall(word)}
    missing = [f"{{{name}}}" for name in ("instance", "answer") if name not in named]
    if len(missing) == 1:
        raise InputError(f"command must name both files or neither, but it lacks {missing[0]}")
    return [*command, *missing]
