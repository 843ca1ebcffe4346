"""The answer file that `solve --json` prints: writing it, reading it, and verifying it."""

from dataclasses import dataclass
from typing import Any

from ...formulations import Answer
from ...instances import Instance, score
from ...instances.files import read_json
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import InputError, brief, located
from ...instances.inputs.values import number
from ...instances.objectives import objective_of, wording_of
from ...instances.power import grants_of
from .checked import CheckedRun, status_of
from .gap import meets
from .job import Job, Outcome
from .plain import from_plain, to_plain
from .proof import proof_of

# The checker's numbers that an answer file holds, under their names in `Score`.
SCORES = ("min_ee", "jain_ee", "jain_rate", "value")
# The relative amount by which a saved value may differ from the recomputed value. It allows for
# rounding, which can differ between processors.
_VALUE_TOLERANCE = 1e-9


def answer_document(job: Job, run: CheckedRun) -> dict[str, Any]:
    """The answer as strict JSON. Its scores come from the checker, not from the formulation."""
    answer, skipped = run.outcome.answer, run.value is None
    status, message = run.status()
    grants = None if answer.allocation is None else grants_of(job.instance, answer.allocation)
    return {
        "instance": job.case.name,
        "formulation": job.choice.label,
        "status": status,
        "termination": run.outcome.termination,
        "message": message,
        "objective": job.instance.objective,
        "value": run.value,
        "min_ee": run.min_ee,
        "upper_bound": answer.upper_bound,
        "allocation": grants and [grant._asdict() for grant in grants],
        "ee_per_user": None if skipped else list(run.score.ee_per_user),
        "jain_ee": run.score.jain_ee,
        "jain_rate": run.score.jain_rate,
        "solve_seconds": run.outcome.solve_seconds,
        "certificate": answer.certificate,
        "stats": answer.stats or {},
    }


def read_answer(path: StrPath, instance: Instance) -> tuple[Outcome, dict[str, Any]]:
    """Read an answer file. Returns the answer as a run's outcome, and the file's parsed JSON."""
    with located(path):
        saved = read_json(path)
        if not isinstance(saved, dict) or "allocation" not in saved:
            raise InputError(
                "is not an answer: it needs the key 'allocation', as solve --json writes"
            )
        for key in (*SCORES, "upper_bound"):
            if saved.get(key) is not None:
                number(key, saved[key])
        given = Answer(
            saved["allocation"], saved.get("upper_bound"), certificate=saved.get("certificate")
        )
        answer, malformed = from_plain(to_plain(given, instance))
        return Outcome("completed", answer=answer, malformed=malformed), saved


@dataclass(frozen=True)
class AnswerVerdict:
    """What `verify_answer` found, as lines to print, and whether the file has no fault."""

    lines: list[str]
    passed: bool


def verify_answer(instance: Instance, path: StrPath, *, exact: bool = False) -> AnswerVerdict:
    """Rescore the allocation, compare it with what the file says, and check its certificate."""
    outcome, saved = read_answer(path, instance)
    answer = outcome.answer
    checked = score(instance, answer.allocation or [])
    violation, value = outcome.malformed or checked.violation, checked.value
    found, unit = answer.allocation is not None, objective_of(instance).unit
    status, message = status_of(
        found, bool(violation), value, answer.upper_bound, value, violation, unit=unit
    )
    proof = proof_of(instance, answer, exact=exact)
    proven = proof.bound

    faults = [message] if status in ("invalid", "none") else []
    if saved.get("objective", instance.objective) != instance.objective:
        stated = brief(saved["objective"])
        faults.append(f"the file says objective is {stated}, but it is {instance.objective!r}")
    recomputed = {key: getattr(checked, key) for key in (*SCORES, "ee_per_user")}
    faults += [
        f"the file says {key} is {brief(saved[key])}, but it is {brief(actual)}"
        for key, actual in recomputed.items()
        if saved.get(key) is not None and not faults and not agrees(saved[key], actual)
    ]
    if saved.get("status") == "optimal" and status == "feasible" and proven is None:
        faults.append("the file says optimal, but has no bound within 1e-6 of its value")
    faults += [proof.flaw] if proof.flaw else []

    worth = f"{wording_of(instance, short=True)} {value:.10g} {unit}"
    lines = [f"allocation:  feasible, {worth}"] if found and not violation else []
    if proven is not None:
        lines.append(f"certificate: proven, no allocation is worth more than {proven:.10g} {unit}")
    elif answer.certificate is None:
        lines.append("certificate: none, so no bound on the optimum was checked")
    lines += [f"fault:       {fault}" for fault in faults]
    if faults:
        lines.append("verdict:     not verified")
    else:
        optimal = proven is not None and meets(value, proven)
        lines.append(
            f"verdict:     {'optimal, proven' if optimal else 'feasible, optimality not proven'}"
        )
    return AnswerVerdict(lines, not faults)


def agrees(stated: Any, actual: Any) -> bool:
    """Whether a saved number, or a list of numbers, equals the checker's up to rounding."""
    if isinstance(actual, tuple):
        return (
            isinstance(stated, list)
            and len(stated) == len(actual)
            and all(map(agrees, stated, actual))
        )
    if actual is None or not isinstance(stated, int | float):
        return stated is None and actual is None
    return abs(stated - actual) <= _VALUE_TOLERANCE * actual
