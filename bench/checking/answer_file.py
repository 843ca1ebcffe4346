"""The answer object that `solve --json` prints: writing it, and reading it back."""

from typing import Any

from ...formulations import Answer
from ...instances import Instance
from ...instances.files import read_json
from ...instances.inputs.disk import StrPath
from ...instances.inputs.errors import InputError, located
from ...instances.inputs.values import number
from ...instances.power import grants_of
from .checked import CheckedRun
from .job import Job, Outcome
from .plain import from_plain, to_plain

# The checker's numbers that the object holds, under their names in `Score`.
SCORES = ("min_ee", "jain_ee", "jain_rate", "value")


def answer_document(job: Job, run: CheckedRun) -> dict[str, Any]:
    """The answer as strict JSON. Every value in it is the checker's, not the formulation's."""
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
    """A saved answer to an instance as the outcome of a run, and the whole of its object."""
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
