"""Where a run happened: the machine, Python and the packages."""

import importlib.metadata
import importlib.util
import platform
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from .digest import digest

_RECORDED = (
    *("fairjoule", "numpy", "scipy", "numba", "cvxpy", "clarabel", "scs", "picos", "qics"),
    *("cvxopt", "pyomo", "highspy", "pyscipopt", "mosek"),
)


@cache
def version(package: str) -> str | None:
    """The installed version of a package, named as pip or as `import` names it, or None."""
    name = re.split(r"[^\w.-]", package, maxsplit=1)[0]
    try:
        return importlib.metadata.version(name)
    except (importlib.metadata.PackageNotFoundError, ValueError):
        module = name.partition(".")[0]
        if not module or importlib.util.find_spec(module) is None:
            return None
        owners = _owners().get(module)
        return importlib.metadata.version(owners[0]) if owners else "unknown"


def versions(packages: Iterable[str]) -> dict[str, str | None]:
    """Each package's version, sorted by name."""
    return {package: version(package) for package in sorted(set(packages))}


@cache
def environment() -> dict[str, Any]:
    """This machine and its software. `machine` identifies the host without revealing its name."""
    cpu, cores = _cpu_name(), psutil.cpu_count()
    return {
        "machine": f"{cpu} {digest(platform.node(), cpu, cores)[:6]}",
        "cpu": cpu,
        "cores": cores,
        "memory_bytes": psutil.virtual_memory().total,
        "platform": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: found for name, found in versions(_RECORDED).items() if found},
    }


_owners = cache(importlib.metadata.packages_distributions)


def _cpu_name() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*:\s*(.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return match[1].strip() if match else platform.processor() or platform.machine()
