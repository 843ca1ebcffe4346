from .checked import CheckedRun, check_run as judge  # noqa SHIM
