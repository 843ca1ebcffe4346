"""MOSEK is optional and commercial."""

from importlib import import_module

from ...api import Skip


def require_mosek() -> None:
    """Skip, saying what to do, unless MOSEK is installed and licensed."""
    try:
        mosek = import_module("mosek")
    except ImportError:
        raise Skip(
            "MOSEK (the extra fairjoule[mosek]) is not installed: run `pip install mosek` and get "
            "a licence from mosek.com, or choose another solver"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise Skip(
            f"MOSEK has no usable licence ({error.errno}): get one from mosek.com and save it as "
            "~/mosek/mosek.lic or name it in MOSEKLM_LICENSE_FILE, or choose another solver"
        ) from None
