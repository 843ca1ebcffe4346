"""A `Result` as text, in two forms.

The short form is what Python and a notebook show. It has rounded numbers, and at most 20 users.
The full form is what `fairjoule solve` prints. It has eight digits, and every user and grant.
"""

import html
from typing import TYPE_CHECKING

from ...instances.objectives import is_min_ee, objective_of, wording_of
from ..formats import digits, duration, grant_heading, grant_text, index, one_line, plural

if TYPE_CHECKING:
    from .result import Result

_MOST_USERS = 20  # the short form shows at most this many users: those with the lowest EE
_MOST_GRANTS = 12  # the short form lists at most this many grants of one user


def short_text(result: "Result") -> str:
    """The short form as plain text."""
    rows = _short_table(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]
    return "\n".join([*_short_summary(result), *([""] if table else []), *table])


def short_html(result: "Result") -> str:
    """The short form for a notebook."""
    table = ""
    for number, row in enumerate(_short_table(result)):
        tag = "th" if number == 0 else "td"
        cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        table += f"<tr>{cells}</tr>"
    summary = "<br>".join(map(html.escape, _short_summary(result)))
    # These classes keep Jupyter from reading dollar signs in a name as a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<p>{summary}</p><table>{table}</table></div>"


def full_text(result: "Result", *, certified: bool) -> str:
    """The full form. `certified` says whether a verified certificate proves the upper bound."""
    fields = {
        "instance": result.instance.name,
        "formulation": result.formulation,
        "status": result.status,
        "termination": result.termination,
        "proven": _what_is_proven(result, certified),
        "message": result.message,
        **_full_values(result),
        "Jain (EE)": _formatted("{:.4f}", result.score.jain_ee),
        "Jain (rate)": _formatted("{:.4f}", result.score.jain_rate),
        "time": _formatted("{:.3g} s", result.solve_seconds),
    }
    lines = [f"{title:<13} {text}" for title, text in fields.items() if text is not None]
    lines[-1] += _note_on_compiling(result)
    if result.allocation is not None and result.status != "invalid":
        lines += ["", *_full_table(result)]
    return "\n".join(lines)


def _grants_by_user(result: "Result") -> list[list[str]]:
    """For each user, its grants as text, in the order of the RBs."""
    texts: list[list[str]] = [[] for _ in result.ee_per_user]
    for grant in sorted(result.allocation or []):
        texts[grant.user].append(grant_text(grant))
    return texts


def _note_on_compiling(result: "Result") -> str:
    return ", without compiling" if result.stats.get("interpreted") is True else ""


def _has_feasible_allocation(result: "Result") -> bool:
    return result.allocation is not None and result.score.feasible


def _short_summary(result: "Result") -> list[str]:
    instance = result.instance
    state = "skipped" if result.termination == "skipped" else result.status
    time = "" if result.solve_seconds is None else f" in {duration(result.solve_seconds)}"
    lines = [f"{result.formulation} on {instance.name}: {state}{time}{_note_on_compiling(result)}"]
    numbers = ((wording_of(instance), result.value), ("upper bound", result.upper_bound))
    values = [
        f"{title} {digits(value / 1e6, 6)} M{objective_of(instance).unit}"
        for title, value in numbers
        if value is not None
    ]
    if result.score.jain_ee is not None:
        values.append(f"Jain's index of EE {index(result.score.jain_ee)}")
    lines += [", ".join(values), result.message or ""]
    if result.status == "optimal" and not result.proven:
        lines.append("Not proven: no verified certificate or trusted method backs the bound.")
    if result.proven and result.value == 0:
        floors = " at its floor" if "min-rate" in instance.rules else ""
        lines.append(f"The instance is unservable: no allocation serves every user{floors}.")
    if _has_feasible_allocation(result) and instance.users > _MOST_USERS:
        lines.append(f"The {_MOST_USERS} worst off of {plural(instance.users, 'user')}:")
    return [one_line(line) for line in lines if line]


def _short_table(result: "Result") -> list[tuple[str, ...]]:
    """The headings and a row for each shown user; nothing without a feasible allocation."""
    if not _has_feasible_allocation(result):
        return []
    grants_by_user = _grants_by_user(result)
    users = list(range(result.instance.users))
    if len(users) > _MOST_USERS:
        users = sorted(users, key=lambda user: result.ee_per_user[user])[:_MOST_USERS]
    headings = "user", "EE (Mbit/J)", "rate (Mbit/s)", grant_heading(result.instance)
    rows: list[tuple[str, ...]] = [headings]
    for user in users:
        grants = grants_by_user[user]
        shown = " ".join(grants[:_MOST_GRANTS]) or "-"
        if len(grants) > _MOST_GRANTS:
            shown += f" and {len(grants) - _MOST_GRANTS} more"
        ee = digits(result.ee_per_user[user] / 1e6, 4)
        rate = digits(result.score.rate_per_user[user] / 1e6, 4)
        rows.append((str(user), ee, rate, shown))
    return rows


def _what_is_proven(result: "Result", certified: bool) -> str | None:
    """Whether the allocation's optimality or only the bound is proven, and by what."""
    if result.status == "optimal":
        if not result.proven:
            return "no, only claimed by the formulation"
        return "yes, by a verified certificate" if certified else "yes, by a trusted method"
    if result.status == "feasible" and certified:
        return "only the upper bound, by a verified certificate"
    return None


def _full_values(result: "Result") -> dict[str, str | None]:
    """The value and the bound, by title. An objective other than the minimum EE gets more lines."""
    instance = result.instance
    unit = objective_of(instance).unit
    min_ee = _formatted("{:.8g} bit/J", result.min_ee)
    bound = _formatted(f"{{:.8g}} {unit}", result.upper_bound)
    if is_min_ee(instance) or result.value is None:
        return {"min EE": min_ee, "upper bound": bound}
    return {
        "value": f"{result.value:.8g} {unit} ({wording_of(instance)})",
        "upper bound": bound,
        "min EE": min_ee,
        "global EE": _formatted("{:.8g} bit/J", result.score.global_ee),
        "sum rate": _formatted("{:.8g} bit/s", result.score.sum_rate_bps),
    }


def _full_table(result: "Result") -> list[str]:
    """The headings and a line for each user. Rates are left out under the minimum EE."""
    instance = result.instance
    shows_rates = not is_min_ee(instance)
    rate_heading = "  rate (bit/s)" if shows_rates else ""
    lines = [f"user    EE (bit/J){rate_heading}  {grant_heading(instance)}"]
    for user, grants in enumerate(_grants_by_user(result)):
        ee = result.ee_per_user[user]
        rate = result.score.rate_per_user[user]
        rate_text = f" {rate:>13.8g}" if shows_rates else ""
        line = f"{user:>4} {ee:>13.8g}{rate_text}  {' '.join(grants) or '-'}"
        if ee == 0 and (floor := instance.min_rate_bps[user]):
            line += f"  (in outage: {rate:,.0f} of {floor:,.0f} bit/s)"
        lines.append(line)
    return lines


def _formatted(form: str, number: float | None) -> str | None:
    return None if number is None else form.format(number)
