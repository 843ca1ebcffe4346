"""The checked result that `solve` gives to a script or a notebook."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...bench.checking.checked import CheckedRun
from ...bench.checking.job import Job
from ...instances import Instance, Score
from ...instances.inputs.disk import StrPath
from ...instances.inputs.values import Floats
from ...instances.power import grants_of, power_of
from .text import short_html, short_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A formulation's answer to an instance. The checker computes all values except the bound.

    Attributes:
        instance: the instance that was solved.
        formulation: the formulation's name, with the options that differ from their defaults.
        status: "optimal" (the bound is within 1e-6 of the value, and no certificate is rejected),
            "feasible", "invalid" (the allocation is infeasible, or its value refutes the bound) or
            "none" (no allocation).
        termination: "completed", "time_limit" or "skipped".
        message: what went wrong, if anything did.
        min_ee: the worst user's EE in bit/J: 0 without a feasible allocation, None if skipped.
        upper_bound: the formulation's bound on the optimum's `value`, if it gave one.
        allocation: the (user, rb, level) triples, each numbered from 0, if there are any. With
            continuous power they are (user, rb, power_w), for the positive powers after repair.
        score: all that the checker found, such as each user's rate and Jain's indices.
        solve_seconds: the wall time of the call, in s, apart from any compilation. If `stats` says
            `interpreted`, the code ran uncompiled, and this time is far longer than the time that
            `run` would store.
        certificate: the proof of the bound, if any, for `verify_certificate`.
        stats: the formulation's own remarks, such as its iterations.
        proven: whether the allocation is optimal, and a verified certificate or a trusted method
            shows it. The status "optimal" alone may rest only on the formulation's unverified
            bound.
    """

    instance: Instance
    formulation: str
    status: str
    termination: str
    message: str | None
    min_ee: float | None
    upper_bound: float | None
    allocation: list[Any] | None
    score: Score
    solve_seconds: float | None
    certificate: Any
    stats: dict[str, Any]
    proven: bool = False

    @property
    def value(self) -> float | None:
        """The instance's objective, in bit/J or bit/s. By default it is `min_ee`."""
        return None if self.min_ee is None else self.score.value

    @property
    def ee_per_user(self) -> tuple[float, ...]:
        """(M,) each user's EE, in bit/J."""
        return self.score.ee_per_user

    @property
    def power_w(self) -> Floats:
        """(M, J) each user's watts on each RB: 0 on an RB that it lacks, all 0 if infeasible."""
        return power_of(self.instance, self._feasible or [])

    def plot(self, path: StrPath | None = None) -> "Figure":
        """Draw who holds which RB at which level or power, beside each user's EE.

        Args:
            path: a .pdf, .svg or .png file to write the figure to.

        Returns:
            The Matplotlib figure, which a notebook shows.
        """
        from ..figures.allocation import allocation_figure, plot_allocation

        title = f"{self.formulation}: {self.status}"
        if path is not None:
            plot_allocation(self.instance, self._feasible, path, title)
        return allocation_figure(self.instance, self._feasible, title)

    def __repr__(self) -> str:
        return short_text(self)

    def _repr_html_(self) -> str:
        return short_html(self)

    @property
    def _feasible(self) -> list[Any] | None:
        return self.allocation if self.score.feasible else None


def result_of(job: Job, run: CheckedRun) -> Result:
    """A checked run in the form in which users get it."""
    instance = job.instance
    outcome = run.outcome
    answer = outcome.answer
    status, message = run.status()
    grants = None if answer.allocation is None else list(grants_of(instance, answer.allocation))
    return Result(
        instance=instance,
        formulation=job.choice.label,
        status=status,
        termination=outcome.termination,
        message=message,
        min_ee=run.min_ee,
        upper_bound=answer.upper_bound,
        allocation=grants,
        score=run.score,
        solve_seconds=outcome.solve_seconds,
        certificate=answer.certificate,
        stats=dict(answer.stats or {}),
        proven=run.proven,
    )
