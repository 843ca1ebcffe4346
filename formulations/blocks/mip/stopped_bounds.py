"""Recovers the bound of a solve that stopped at a limit, which Pyomo's legacy interfaces lose.

Pyomo drops CPLEX's bound if there is no solution yet, gives CBC's the wrong sign, and does not read
GLPK's. All models here maximise, so these are upper bounds.
"""

import re
from typing import Any

from ....instances.tolerances import MILP_TOLERANCE

_NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"
_CBC_SUMMARY = re.compile(rf"^Result - Stopped on .*?^Upper bound: +{_NUMBER}$", re.M | re.S)
_CBC_SUMMARY_STEP = 1e-3  # CBC's summary prints the bound with three decimals
_CBC_SEARCH = re.compile(rf"Partial search - .*\(best possible {_NUMBER}\)")
_GLPK_PROGRESS = re.compile(rf"^\+ *\d+: (?:mip =|>>>>>) .* <= +{_NUMBER} ", re.M)


def stopped_bound(name: str, engine: Any) -> float | None:
    """The bound of the last solve of this legacy interface, or None if the solver has none."""
    if name in _OF_LOG:
        return _OF_LOG[name](engine._log.replace("\r", ""))
    return _OF_MODEL[name](engine._solver_model)


def bound_of_cbc(log: str) -> float | None:
    """The bound in CBC's log.

    The summary has the right sign but few digits. The last line of the search has more digits but
    may have either sign, so that number is used where it matches the summary.
    """
    if not (summary := _CBC_SUMMARY.search(log)):
        return None
    rough = float(summary[1])
    exact = [sign * float(text) for text in _CBC_SEARCH.findall(log)[-1:] for sign in (1, -1)]
    matching = [bound for bound in exact if abs(bound - rough) <= _CBC_SUMMARY_STEP]
    return _rounded_up(max(matching)) if matching else rough + _CBC_SUMMARY_STEP


def bound_of_glpk(log: str) -> float | None:
    """The bound in the last progress line of GLPK's log that has one."""
    bounds = _GLPK_PROGRESS.findall(log)
    return _rounded_up(float(bounds[-1])) if bounds else None


def _bound_of_cplex(problem: Any) -> float | None:
    solution = problem.solution
    ending = solution.status[solution.get_status()]
    is_stopped_search = re.fullmatch(r"(MIP_time|node|solution)_limit(_(in)?feasible)?", ending)
    return solution.MIP.get_best_objective() if is_stopped_search else None


def _bound_of_mosek(task: Any) -> float | None:
    import mosek  # pyright: ignore[reportMissingImports]

    api: Any = mosek
    has_bound = task.getintinf(api.iinfitem.mio_obj_bound_defined) > 0
    return task.getdouinf(api.dinfitem.mio_obj_bound) if has_bound else None


def _rounded_up(printed: float) -> float:
    """An upper bound on a number that a log has rounded to eight digits or more."""
    return printed + MILP_TOLERANCE * max(abs(printed), 1)


_OF_LOG = {"cbc": bound_of_cbc, "glpk": bound_of_glpk}
_OF_MODEL = {"cplex": _bound_of_cplex, "mosek": _bound_of_mosek}
