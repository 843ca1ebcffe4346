"""What each formulation is, in a few words for a reader who does not know its name."""

from collections.abc import Iterable, Mapping

from .outcomes import untagged

PAPER = (
    "Sokun, Bedeer, Gohary and Yanikomeroglu, “Fairness-Oriented Resource Allocation for Energy "
    "Efficiency Optimization in Uplink OFDMA Networks”"
)
PAPERS_METHOD = "the paper's method"
_VARIANT = "variant of sdr"
OF_BUILT_INS = {
    "sdr": PAPERS_METHOD,
    "sdp-picos": "sdr in PICOS",
    **dict.fromkeys(["sdr-lp", "sdr-repair", "sdr-mean", "sdr-argmax"], _VARIANT),
    "milp": "exact, by MILP",
    "branch-price": "exact, certified",
    "leximin": "exact, fairest",
    "exhaustive": "exact, tries all",
    **dict.fromkeys(["greedy", "local-search"], "heuristic"),
    "dual": "decentralised",
    **dict.fromkeys(["round-robin", "max-sum-rate", "max-global-ee"], "baseline"),
}
_OF_OTHERS = "a user's method"
_LEFT_OPEN_BY_THE_PAPER = ("accuracy", "form", "solver")  # options of `sdr` that the paper omits
_EARLY_STOP = "tolerance"  # the option with which `branch-price` stops before the optimum


def roles_of(labels: Iterable[str], builtins: Mapping[str, str]) -> dict[str, str]:
    """A few words on what each method is, by its label: its name with any options.

    `builtins` maps the labels of the built-in methods to their names without options.
    """
    return {label: _role(label, builtins.get(label, "")) for label in labels}


def _role(label: str, builtin: str) -> str:
    name, _, rest = untagged(label).partition(":")
    options = {option.partition("=")[0] for option in rest.split(",") if option}
    # A label that the user chose does not show the options, so it counts as a variant.
    if builtin == "sdr" and (name != builtin or not options.issubset(_LEFT_OPEN_BY_THE_PAPER)):
        return _VARIANT
    if builtin == "branch-price" and _EARLY_STOP in options:
        return "within a tolerance"
    return OF_BUILT_INS.get(builtin, _OF_OTHERS)
