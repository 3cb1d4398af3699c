"""The units that instruments write: their spellings, where names state them, and conversion."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_POWERS = {"": 0, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15, "k": 3, "M": 6, "G": 9}
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "kilo": "k", "mega": "M"}
_SPELLINGS = {
    "V": "v|volts?",
    "A": "a|amps?|amperes?",
    "W": "w|watts?",
    "s": "s|secs?|seconds?|sekunden?",
    "Hz": "hz|hertz",
}
_UNPREFIXED = {
    "counts": r"counts?|cts|lsb|adu|adc(?: (?:counts?|units?|codes?))?|codes?",
    "div": r"divs?|divisions?",
    "SNU": r"snu|shot[ -]noise units?",
}
# Powers, spectral densities and rms values, which say how large noise is and are not noise.
_LEVEL = re.compile(
    r"db(?:m|m?v|uv|c|fs|w)?(?:rms)?(?: ?/ ?hz)?|[mun]?[va] ?(?:_?rms|\^?2|\*\*2)(?: ?/.*hz\)?)?"
    r"|[mun]?[va] ?_?rms\^?2|[munpf]?[vaw] ?_?(?:rms|pk|pp)?(?:\^?2|\*\*2)? ?/.*hz\)?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[{<]\s*(?:in |units?\s*[:=]\s*)?([^()\[\]{}<>]+?)\s*[)\]}>]")
_SUFFIX = re.compile(r"(?:\s+in\s+|^in\s+|\s*[/_,:.-]\s*|\s+|(?<=\d))([^\W\d_]+(?:\^?2)?)\s*$")
_INFIX = re.compile(r"[_ ]([mun]V)(?=[_ ])|(?<=[A-Za-z])([mu]V)$")


@dataclass(frozen=True)
class Unit:
    """A base unit such as V, with a prefix such as m."""

    base: str
    prefix: str = ""

    def __str__(self) -> str:
        return self.prefix + self.base

    @property
    def is_level(self) -> bool:
        """It measures the size of noise, as dBm and V^2 do."""
        return _LEVEL.fullmatch(self.base) is not None

    def factor_to(self, other: "Unit") -> float | None:
        """What turns a number in this unit into one in `other`, or None if no number does."""
        if self.base != other.base:
            return None
        return 10.0 ** (_POWERS[self.prefix] - _POWERS[other.prefix])


def read_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, as in "mV", "[mV]" or "millivolts"."""
    text = _plain(text).strip("()[]{}<>\"' ")
    if _LEVEL.fullmatch(text):
        return Unit(text)
    for base, spelling in _UNPREFIXED.items():
        if re.fullmatch(spelling, text, re.IGNORECASE):
            return Unit(base)
    for base, spelling in _SPELLINGS.items():
        prefixes = "|".join([*_PREFIX_WORDS, "[munpfkg]"])
        if match := re.fullmatch(rf"({prefixes})?[ -]?(?:{spelling})", text, re.IGNORECASE):
            prefix = (match[1] or "").lower()
            prefix = _PREFIX_WORDS.get(prefix, prefix)
            # No detector gives megavolts, and no sideband is given in millihertz.
            if prefix == "g" or (base == "Hz" and prefix == "m"):
                prefix = prefix.upper()
            return Unit(base, prefix)
    return None


def split_unit(name: str) -> tuple[str, Unit | None]:
    """A name without its unit, and that unit: "I (mV)", "I [mV]", "I_mV", "I/mV" or "I in mV".

    A lone A, s or W outside brackets names a mode or channel, as in x_A or phi_s.
    """
    name = _plain(name)
    for found in reversed(list(_BRACKETED.finditer(name))):
        if unit := read_unit(found[1]):
            return f"{name[: found.start()]} {name[found.end() :]}".strip(), unit
    if (match := _SUFFIX.search(name)) and (unit := read_unit(match[1])):
        before = name[: match.start()]
        plainly = match[0].strip().startswith(("/", "in ")) and len(before) != 1
        lone = match[1].lower() in ("a", "s", "w") and not plainly
        # The 5 V in "bias 5 V" is a setting, and the 1 in "CH1 V" or "ch_1_mV" is not.
        setting = re.search(r"(?<![^\W_])\d+$", before) and match[0][0] not in "_/,:"
        numbered = re.search(r"(?i)(ch|channel|mode|trace|\b[xpiq])[ _]?\d+$", before)
        if not lone and (numbered or not setting):
            return before, unit
    if match := _INFIX.search(name):
        return name[: match.start()] + name[match.end() :], read_unit(match[1] or match[2])
    # As whole names, pA and A are a mode's quadrature and a channel.
    unit = read_unit(name)
    if unit and (unit.base in ("V", "Hz") or len(name) > 2 or name in ("mA", "uA", "ms", "us")):
        return "", unit
    return name, None


def without_unit(name: str) -> str:
    """A name without its unit, unless it holds nothing else."""
    return split_unit(name)[0] or name


def units_in_names(names: Sequence[str]) -> list[Unit | None]:
    """The unit in each of a table's names, which settle together what a lone letter means."""
    units = [split_unit(name)[1] for name in names]
    endings = [re.search(r"(?:^|[\W_])([A-Z])\W*$", name) for name in names]
    letters = [ending[1] if ending else "" for ending in endings]
    currents = any(unit and unit.base == "A" and unit.prefix for unit in units)
    for column, letter in enumerate(letters):
        if (letter == "V" and "H" in letters) or (letter == "A" and "B" in letters):
            units[column] = None  # Polarisations, or Alice and Bob.
        elif letter == "A" and currents:
            units[column] = Unit("A")
    return units


def conversion(name: str, unit: Unit | None, other: str, wanted: Unit | None) -> float:
    """The factor from the unit of `name` to that of `other`: 1 unless both state one."""
    if unit is None or wanted is None:
        return 1.0
    factor = unit.factor_to(wanted)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, but {other} in {wanted}, and one cannot be converted into the "
            "other. Save them all in one unit."
        )
    return factor


def listed(units: Sequence[Unit | None]) -> str:
    """The distinct stated units, as in "V and mV"."""
    return " and ".join(dict.fromkeys(str(unit) for unit in units if unit))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:200]).strip()
    text = re.sub(r"(?i)sqrt ?\(hz\)|hz\^\(?(?:1/2|0?\.5)(?:\)(?=.*[)\]]))?", "√Hz", text)
    # The second form is a micro sign in UTF-8 that was read as cp1252.
    return re.sub("Â?\N{GREEK SMALL LETTER MU}", "u", text)
