"""`solve`, and the checked result that it hands to a script or a notebook."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..bench.in_process import solve_here
from ..bench.limits import Limits
from ..bench.planning.catalog import Request
from ..bench.planning.references import ByDefault, reference_method
from ..instances import Instance, Score
from ..instances.inputs.disk import StrPath
from ..instances.inputs.values import Floats
from ..instances.objectives import objective_of, wording_of
from ..instances.power import grants_of, power_of
from .formats import digits, duration, grant_heading, grant_text, index, one_line, plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BRANCH_PRICE = ByDefault("branch-price")
_MOST_USERS = 20  # that are printed; of more, these are the worst off
_MOST_GRANTS = 12  # that are printed for one user


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One formulation's answer to one instance. Every value is the checker's, but the bound.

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
            `interpreted`, it is far longer than the time that `run` would store.
        certificate: the proof of the bound, if any, for `verify_certificate`.
        stats: the formulation's own remarks, such as its iterations.
        proven: whether the allocation is optimal, and a verified certificate or a trusted method
            shows it. The status "optimal" alone may be only the formulation's word.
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
        """(M, J) each user's watts on each RB: 0 where it does not hold it, or if infeasible."""
        return power_of(self.instance, self._feasible or [])

    def plot(self, path: StrPath | None = None) -> "Figure":
        """Draw who holds which RB at which level or power, beside each user's EE.

        Args:
            path: a .pdf, .svg or .png file to write the figure to.

        Returns:
            The Matplotlib figure, which a notebook shows.
        """
        from .figures.allocation import allocation_figure, plot_allocation

        title = f"{self.formulation}: {self.status}"
        if path is not None:
            plot_allocation(self.instance, self._feasible, path, title)
        return allocation_figure(self.instance, self._feasible, title)

    def __repr__(self) -> str:
        rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]
        return "\n".join([*self._summary(), *([""] if table else []), *table])

    def _repr_html_(self) -> str:
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for number, row in enumerate(self._table())
            for tag in ["td" if number else "th"]
        ]
        summary = "<br>".join(map(html.escape, self._summary()))
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        # The classes keep Jupyter from reading dollar signs in a name as a formula.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<p>{summary}</p><table>{table}</table></div>"

    @property
    def _feasible(self) -> list[Any] | None:
        return self.allocation if self.score.feasible else None

    def _summary(self) -> list[str]:
        state = "skipped" if self.termination == "skipped" else self.status
        time = "" if self.solve_seconds is None else f" in {duration(self.solve_seconds)}"
        if self.stats.get("interpreted") is True:
            time += ", without compiling"
        lines = [f"{self.formulation} on {self.instance.name}: {state}{time}"]
        values = [
            f"{title} {digits(value / 1e6, 6)} M{objective_of(self.instance).unit}"
            for title, value in (
                (wording_of(self.instance), self.value),
                ("upper bound", self.upper_bound),
            )
            if value is not None
        ]
        if self.score.jain_ee is not None:
            values.append(f"Jain's index of EE {index(self.score.jain_ee)}")
        lines += [", ".join(values), self.message or ""]
        if self.status == "optimal" and not self.proven:
            lines.append("Not proven: no verified certificate or trusted method backs the bound.")
        if self.proven and self.value == 0:
            floors = " at its floor" if "min-rate" in self.instance.rules else ""
            lines.append(f"The instance is unservable: no allocation serves every user{floors}.")
        if self._feasible is not None and self.instance.users > _MOST_USERS:
            lines.append(f"The {_MOST_USERS} worst off of {plural(self.instance.users, 'user')}:")
        return [one_line(line) for line in lines if line]

    def _table(self) -> list[tuple[str, ...]]:
        if self._feasible is None:
            return []
        held: list[list[str]] = [[] for _ in self.ee_per_user]
        for grant in sorted(self._feasible):
            held[grant.user].append(grant_text(grant))
        users = list(range(self.instance.users))
        if len(users) > _MOST_USERS:
            users = sorted(users, key=self.ee_per_user.__getitem__)[:_MOST_USERS]
        headings = "user", "EE (Mbit/J)", "rate (Mbit/s)", grant_heading(self.instance)
        rows: list[tuple[str, ...]] = [headings]
        for user in users:
            grants = " ".join(held[user][:_MOST_GRANTS]) or "-"
            if len(held[user]) > _MOST_GRANTS:
                grants += f" and {len(held[user]) - _MOST_GRANTS} more"
            ee, rate = self.ee_per_user[user], self.score.rate_per_user[user]
            rows.append((str(user), digits(ee / 1e6, 4), digits(rate / 1e6, 4), grants))
        return rows


def solve(
    instance: Instance,
    formulation: Request = _BRANCH_PRICE,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    verify: bool = True,
) -> Result:
    """Solve one instance in the calling process, and check the answer.

    Nothing stands between the formulation and the caller: its exceptions pass through, and it is
    told the time limit but never killed. `run` gives each run a worker that enforces the limits.

    Args:
        instance: the instance, such as `Scenario(users=4, rbs=8, levels=4).draw(0)`.
        formulation: a name with any options, as in "milp:solver=scip", a .py file, a function,
            or `{"name": one of these, option: value}`. If it is left out, an instance that
            `branch-price` does not take goes to the method that `run` takes as a reference.
        time_limit: in seconds; by default 60.
        seed: seeds the formulation.
        verify: whether to verify the certificate, which takes about as long as solving and is not
            part of `solve_seconds`. Without it, `proven` is false.

    Returns:
        The checked result.
    """
    limits = Limits().overridden(time_limit)
    if formulation is _BRANCH_PRICE and isinstance(instance, Instance):
        formulation = reference_method(instance).name
    job, run = solve_here(instance, formulation, seed, limits, verify=verify)
    outcome, answer = run.outcome, run.outcome.answer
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
