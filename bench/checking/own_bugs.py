"""What happens when the verifier rejects a certificate of one of our own methods."""

import json
import logging
import tempfile
from functools import cache
from pathlib import Path

from ...instances import save_instance
from ...instances.inputs.disk import file_stem, write_atomically
from .answer_file import answer_document
from .checked import CheckedRun
from .job import Job

_log = logging.getLogger("fairjoule")


def is_own_bug(job: Job, run: CheckedRun) -> bool:
    """Whether the verifier has rejected a certificate of one of fairjoule's own methods."""
    return run.proof.rejected and job.choice.is_ours


def report_if_bug(job: Job, run: CheckedRun, out: Path | None = None) -> None:
    """If one of our own certificates was rejected, log an error and save the evidence.

    The instance and the answer go into `out`/bugs, or without `out` into a temporary folder.
    """
    if not is_own_bug(job, run):
        return
    folder = _temporary_folder() if out is None else out / "bugs"
    # The label includes the options, so runs with different tolerances get different files.
    instance = folder / f"{file_stem(job.choice.label)}-{job.case.id}.json"
    save_instance(job.instance, instance)
    write_atomically(instance.with_suffix(".answer.json"), json.dumps(answer_document(job, run)))
    _log.error(
        "THIS IS A BUG IN FAIRJOULE: the verifier rejected the certificate that %s gave for %s, "
        "so that bound counts for nothing. Please report it with the instance, which is kept "
        "as %s beside the answer",
        job.choice.label,
        job.case.name,
        instance,
    )


@cache
def _temporary_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="fairjoule-bugs-"))
