"""The solvers that formulations can use. None of them is imported here."""

from .readiness import (
    conic_obstacle,
    licence_skip,
    obstacle,
    require_installed,
    solver_stats,
    solver_version,
)
from .table import MILP_SOLVERS, SDP_SOLVERS, SOLVERS, MilpSolverName

__all__ = [
    "MILP_SOLVERS",
    "SDP_SOLVERS",
    "SOLVERS",
    "MilpSolverName",
    "conic_obstacle",
    "licence_skip",
    "obstacle",
    "require_installed",
    "solver_stats",
    "solver_version",
]
