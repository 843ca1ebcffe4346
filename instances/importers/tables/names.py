"""What the names in a header or in a column of labels say about a table.

A name's *stem* is the name without its numbering, such as `rb#` for `RB 1`. A *family* is a series
of names with the same stem. Names are never used to guess the unit.
"""

import re
from collections import Counter
from functools import lru_cache
from string import ascii_lowercase

# The words that indicate each role. A role is what a row or column holds, such as users or RBs. A
# name has a role if all of its words have that role.
_ROLES = {
    "user": "user ue usr terminal device station sta mobile ms imsi rnti nutzer benutzer",
    "rb": "rb prb resource block resourceblock subcarrier subchannel subband sc tone rbg",
    "draw": "draw drop trial realization realisation snapshot",
    "repeat": "run seed iteration iter sample frame subframe slot tti episode time t "
    "scenario experiment instance rep repetition replication mc",
    "frequency": "frequency freq hz khz mhz ghz band carrier channel",
    "index": "id index idx name label no nr num number",
    "summary": "total sum min max minimum maximum grand all overall summe gesamt "
    "best worst peak range spread count var rms summary media",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_UNITS = "db dbi lin linear"
_FILLERS = f"{_UNITS} in of per over value gain loss path pathloss row column case"
_STATISTICS = (
    "mean average avg median std stdev stddev deviation variance percentile quantile subtotal "
    "grandtotal wideband mittel mittelwert durchschnitt moyenne promedio geomean pct "
    "ø μ σ 平均 平均值 合计"
)
_CHANNEL = "gain loss pathloss pl h g channel attenuation fading shadowing shadow snr sinr rsrp csi"
_QUANTITIES = (
    "distance dist d range radius x y z pos position lat latitude lon lng longitude height "
    "altitude elevation azimuth angle phase deg degrees rad speed velocity time timestamp delay "
    "noise interference threshold tx txpower power pmax budget weight priority rate cqi mcs "
    "antenna floor cell sector los m km ms mw w dbm dbi bps kbps mbps abstand entfernung rssi "
    "temperature walls"
)
_BANDS = "low lower lowest mid middle medium centre center high higher highest upper first second"
_PARTS = ("real imaginary", "real imag", "re im", "r i", "i q", "in_phase quadrature")
# The stems of default column names, such as Var1 or A, which say nothing about a column.
_GENERIC = re.compile(r"(?:v|var|col|column|c|x|f|field|spalte)#|@")
_PERCENTILE = re.compile(r"p(?:0?5|10|25|50|75|90|95|99)|\d+ ?%", re.IGNORECASE)
_NOTE = re.compile(
    r"^(?:[(\[†‡]|table \d+[:.]|(?:sources?|quelle|legend|date|authors?|measured|generated|created"
    r"|exported|simulated)\b(?! ?\d)|end$)|[*×=]|\s\S+\s.*\.$|\b(?:(?:foot)?notes?|remarks?"
    r"|comments?|kommentar|bemerkung(?:en)?|description|status|results?|values?|units?|dbm?|linear"
    r"|gains?|(?:path ?)?loss(?:es)?|snr|channels?|matrix)\b",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of `gainDb`, `gain_db` or `Gain (dB)`, in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold()
    # Also split names without a change of case, such as `rbid` and `gaindb`.
    spaced = re.sub(r"(?<=[a-z]{2})(id|idx|index|db|gain|loss)\b", r" \g<0>", spaced)
    return tuple(re.findall(r"[^\W\d_]+", spaced))


def role(name: str) -> str:
    """The key of _ROLES that a name such as `User ID` stands for, or "". `UE 1` gives ""."""
    if any(map(str.isdigit, name)):
        return ""
    whole = "".join(words(name))
    bare = re.sub(r"(?:s|id|index|idx|no|nr|num|number|name)$", "", whole)
    if found := _ROLE_OF.get(whole) or _ROLE_OF.get(bare):
        return found
    roles = {_ROLE_OF.get(word, "") for word in words(name) if word != "f"}
    return roles.pop() if len(roles) == 1 else ""


def series_role(name: str) -> str:
    """The role of the things that a name such as `RB 1`, `user_a` or `2.4 GHz` counts, or ""."""
    name = re.sub(r"^u(?=\d)", "ue", name.lower())
    counted = re.findall(r"([^\W\d_]+)(?:[\W_]*\d|[ _][a-h]$)", name)
    counted += re.findall(r"\d\s*(\w?hz)", name)
    roles = {role(word) for word in counted} - {"", "index", "summary"}
    return roles.pop() if len(roles) == 1 else ""


def stem(name: str) -> str:
    """A name without its numbering: `rb#` for `RB 1`, `band~` for `band_low`, and `@` for `A`."""
    if (numbered := _NUMBER.sub("#", name.casefold())) != name.casefold():
        return re.sub(r"[\s_]+|[kmg](?=hz)", "", numbered)
    if re.fullmatch(r"(?:.+[ _])?[a-h]|[i-w]", name, re.IGNORECASE):  # x, y and z are coordinates
        return name[:-1].casefold() + "@"
    return "".join("~" if word in _BANDS.split() else word for word in words(name))


def family(names: list[str]) -> str:
    """The common stem, such as `rb#`, of the numbered names that most likely head the gains.

    The result is "" if the names include no such series.
    """
    stems = [stem(name) for name in names]
    counts = Counter(stems)
    examples = {key: n for key, n in zip(stems, names, strict=True) if not _PERCENTILE.fullmatch(n)}

    def rank(key: str) -> tuple[bool, ...]:
        name = examples[key]
        return not is_other(name), series_role(name) in ("rb", "user"), is_channel(name)

    series = [
        key
        for key, name in examples.items()
        if re.search("[#~@]", key) and (counts[key] > 1 or series_role(name) == "rb")
    ]
    return max(series, key=lambda key: (rank(key), counts[key]), default="")


def stray_labels(labels: list[str], *, of_users: bool) -> dict[int, bool]:
    """The names along one axis that do not belong with the others, by position.

    The value is True if the name clearly means something else, and False if it is only unlike the
    others.
    """
    series, stems = family(labels), [stem(label) for label in labels]
    is_alphabet = len(labels) > 3 and ascii_lowercase.startswith("".join(labels).lower() or "?")
    if is_alphabet or (len(set(stems)) == 1 and (series or len(labels) > 1)):
        return {}
    # Users may be called anything, unless the others are plainly numbered.
    is_open = not series or (
        of_users and series != "#" and series_role(labels[stems.index(series)]) != "user"
    )
    few_are_channels = not series and 2 * sum(map(is_channel, labels)) < len(labels)
    strays = {}
    for n, (label, own) in enumerate(zip(labels, stems, strict=True)):
        if series and own == series:
            continue
        if not label or is_other(label, among_users=of_users) or role(label) in ("user", "draw"):
            strays[n] = True
        elif not is_open:
            if not (of_users and "#" in own and series_role(label) == "user"):
                strays[n] = False
        elif not of_users and _has_any(label, f"{_ROLES['index']} {_ROLES['repeat']}"):
            strays[n] = True
        elif not of_users and few_are_channels and _has_any(label, "snr sinr shadowing fading"):
            strays[n] = False
    return strays


def is_generic(name: str) -> bool:
    """Whether a name such as `Var1` says nothing of its column."""
    return bool(_GENERIC.fullmatch(stem(name)))


def is_summary(name: str) -> bool:
    """Whether a name such as `Average (dB)` or `Sum of all users` heads a statistic."""
    telling = [word for word in words(name) if word not in _FILLERS.split()]
    roles = [_ROLE_OF.get(word) or _ROLE_OF.get(word.removesuffix("s")) for word in telling]
    if "summary" in roles and set(roles) <= {"summary", "user", "rb"}:
        return True
    return _has_any(name, _STATISTICS) or bool(_PERCENTILE.fullmatch(name))


def is_other(name: str, *, among_users: bool = False) -> bool:
    """Whether a name means something other than gains, such as a mean, the noise or a distance.

    With `among_users`, fewer words count, since a user may well be called `Cell edge`.
    """
    if is_summary(name) or _has_any(name, "noise threshold frequency freq"):
        return True
    return not among_users and _has_any(name, _QUANTITIES) and not is_plain_gain(name)


def is_note(text: str) -> bool:
    """Whether a text is clearly a note, such as `Source: our lab` or `Values in dB`."""
    return bool(_NOTE.search(text.replace("_", " ")))


def is_channel(name: str) -> bool:
    """Whether a name such as `pathloss_db` or `antenna gain` may head a channel's values."""
    return _has_any(name, _CHANNEL) or any(part in name.casefold() for part in ("gain", "loss"))


def is_plain_gain(name: str) -> bool:
    """Whether a name means only "the gain", such as `Power gain (dB)` or `abs_h`."""
    return set(words(name)) <= {*_UNITS.split(), "gain", "channel", "power", "h", "abs", "mag"}


def complex_pairs(names: list[str]) -> dict[int, int]:
    """Maps each column of real parts, such as `re0` or `gain_re`, to its imaginary parts."""
    columns = {name.casefold(): column for column, name in enumerate(names)}
    for real, imaginary in map(str.split, _PARTS):
        pairs = {
            column: columns[partner]
            for name, column in columns.items()
            for match in re.finditer(real, name)
            if (partner := name[: match.start()] + imaginary + name[match.end() :]) in columns
        }
        if pairs:
            return pairs
    return {}


def serial_numbers(labels: list[str]) -> list[tuple[float, ...]] | None:
    """The numbers in each label, or None unless the labels differ only in their numbers."""
    if len(stems := set(map(stem, labels))) != 1 or "#" not in stems.pop():
        return None
    # In UE-1, UE-2 the dash is a hyphen. In sc-1, sc0 it is a minus sign.
    dashes = all(re.search(r"\w-\d", label) for label in labels)
    pattern = re.compile(rf"{'' if dashes else '-?'}\d+(?:[.,]\d+)?(?:e[-+]?\d+)?")
    found = (pattern.findall(_in_hertz(label.lower())) for label in labels)
    return [tuple(float(number.replace(",", ".")) for number in numbers) for numbers in found]


def names_an_axis(name: str) -> bool:
    """Whether a name such as `user` or `UE/RB` heads a column of labels."""
    return all(role(part) in ("user", "rb", "draw", "index") for part in re.split(r"[/\\]", name))


def key_columns(names: list[str]) -> dict[str, int]:
    """The one column that names the user and the one that names the RB, as in a long table."""
    roles = [role(name) for name in names]
    rb = "rb" if "rb" in roles or len(names) != 3 else "frequency"
    if roles.count("user") == roles.count(rb) == 1 and (rb == "rb" or not family(names)):
        return {"user": roles.index("user"), "RB": roles.index(rb)}
    return {}


def _in_hertz(label: str) -> str:
    return re.sub(r" ?([kmg])hz", lambda unit: f"e{3 + 3 * 'kmg'.index(unit[1])}", label)


def _has_any(name: str, vocabulary: str) -> bool:
    return not set(words(name)).isdisjoint(vocabulary.split())
