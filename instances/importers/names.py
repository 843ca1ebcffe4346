"""What the names in a header say about a table's layout. They never say anything about units."""

import re

_ROLES = {
    "user": "user ue terminal device station sta mobile ms",
    "rb": "rb prb resourceblock block subcarrier subchannel subband sc tone",
    "draw": "draw drop trial realization realisation snapshot",
    "real": "re real hre hreal",
    "imaginary": "im imag imaginary him himag",
    "index": "id index idx name label no nr",
    "summary": "total totals sum mean average avg median min max std stdev grandtotal",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


def role(name: str) -> str:
    """The key of _ROLES that a name such as `User ID` stands for, or ""."""
    word = re.sub(r"[\W_]+", "", name.casefold())
    bare = re.sub(r"(?:s|id|index|idx|no|nr|num|number|name)$", "", word)
    return _ROLE_OF.get(word) or _ROLE_OF.get(bare, "")


def names_an_axis(name: str) -> bool:
    """Whether a name such as `user` or `UE/RB` heads a column of labels."""
    return all(role(part) in ("user", "rb", "index") for part in re.split(r"[/\\]", name))


def stem(name: str) -> str:
    """A name with `#` for its numbers: what `RB 1` and `rb12` have in common."""
    return re.sub(r"[\s_]+", "", re.sub(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?", "#", name.casefold()))


def long_table_roles(names: list[str]) -> list[str] | None:
    """Each column's role, if exactly one names the user and one the RB."""
    roles = [role(name) for name in names]
    return roles if roles.count("user") == roles.count("rb") == 1 else None
