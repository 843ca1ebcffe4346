import os
import signal
import threading

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, and the harness times solvers on one thread too.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compile the kernels first, as the harness does. `test_compilation.py` interprets them."""
    if os.environ.get("NUMBA_DISABLE_JIT"):  # as for a debugger, or to measure coverage
        return
    from fairjoule.formulations.blocks.compilation.policy import set_policy
    from fairjoule.formulations.branch_price.sums.warm_up import warm_up as warm_up_sums
    from fairjoule.formulations.branch_price.warm_up import warm_up

    set_policy("compile")
    warm_up()
    warm_up_sums()


settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def usual_terminal(monkeypatch):
    """Tables and sentences are folded at the terminal's width."""
    monkeypatch.setenv("COLUMNS", "80")
