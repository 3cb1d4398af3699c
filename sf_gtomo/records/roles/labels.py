"""What the name of a column or array says about its content."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from sf_gtomo.records.units import Unit, split_unit

UNIT_WORDS = {
    **dict.fromkeys(["°", "deg", "degs", "degree", "degrees", "degres", "grados"], "deg"),
    **dict.fromkeys(["rad", "rads", "radian", "radians"], "rad"),
    **dict.fromkeys(["mrad", "mrads", "milliradian", "milliradians"], "mrad"),
    **dict.fromkeys(["pi", "π"], "pi"),
    **dict.fromkeys(["turn", "turns", "cycles"], "turn"),
}
PHASE_WORDS = {"phase", "phases", "phi", "phis", "theta", "thetas", "angle", "angles", "θ", "φ"}
PHASE_WORDS |= {"lophase", "winkel", "fase"}
_LETTERS = {letter: letter for letter in ("x", "p", "q", "i", "y", "re", "im")}
_LETTERS |= {"real": "re", "imag": "im", "imaginary": "im", "xs": "x", "ps": "p"}
# The first of each pair is the x quadrature; q is the first in one and the second in another.
_PAIRS = (("x", "p"), ("q", "p"), ("i", "q"), ("x", "y"), ("re", "im"))
_PHRASES = {
    r"\bin ?phase\b": "i",
    r"\bamplitude quadrature\b": "x",
    r"\bphase quadrature\b": "p",
    r"\b(quadrature phase|out of phase)\b": "q",
}
_VALUE_WORDS = {"quadrature", "quadratures", "quad", "quads", "value", "values", "voltage"}
_VALUE_WORDS |= {"signal", "samples", "homodyne", "data", "outcome", "outcomes"}
_COUNTER_WORDS = {"time", "times", "timestamp", "t", "index", "idx", "shot", "unnamed", "date"}
_COUNTER_WORDS |= {"row", "id", "sequence", "seq", "elapsed", "zeit", "temps", "tiempo"}
_FREQUENCY_WORDS = {"frequency", "frequencies", "freq", "freqs", "frequenz", "frequence"}
_FILLER_WORDS = {"s", "ms", "us", "μs", "ns", "sec", "number", "no", "stamp", "lo", "in", "v", "mv"}
_CALIBRATION = re.compile(r"\b(vac|vacuum|dark|shot ?noise|electronic|calibration|blocked)\b")
_GROUP_WORDS = {"mode", "channel", "detector", "quadrature", "kind", "type", "basis", "state"}


@dataclass(frozen=True)
class Label:
    """The reading of one name: its words, and apart from them a unit that is no angle."""

    words: tuple[str, ...]
    measured_in: Unit | None = None

    @property
    def is_phase(self) -> bool:
        """It speaks of a phase, or has no word but a unit of angle."""
        named = {word for word in self.words if not word.isdigit()}
        return bool(PHASE_WORDS & named or (named and named <= UNIT_WORDS.keys() - {"pi"}))

    @property
    def is_only_phase(self) -> bool:
        """It speaks of a phase and of nothing else, unlike a file called phase_scan."""
        return self.is_phase and self._within(PHASE_WORDS | UNIT_WORDS.keys())

    @property
    def unit(self) -> str | None:
        """The unit of angle that it states. "Multiples of pi rad" are multiples of pi."""
        units = {UNIT_WORDS[word] for word in self.words if word in UNIT_WORDS}
        if "pi" in units:
            before = dict(zip(self.words[1:], self.words, strict=False))
            number = before.get("pi", before.get("π", ""))
            # With a number it may as well be the scan's range, as in "0 to 2 pi".
            return None if number.isdigit() else "pi"
        return units.pop() if len(units) == 1 else None

    @property
    def letter(self) -> str | None:
        """The quadrature that it names, such as x, p, i or re."""
        letters = [_LETTERS[word] for word in self.words if word in _LETTERS]
        return letters[0] if len(letters) == 1 else None

    @property
    def is_value(self) -> bool:
        """It names a measured quadrature."""
        return not self.is_phase and bool(self.letter or _VALUE_WORDS.intersection(self.words))

    @property
    def is_counter(self) -> bool:
        """It names a time or a row number."""
        if self.measured_in and self.measured_in.base == "s" and self.measured_in.prefix:
            return not self.is_phase
        return self.mentions_counter and self._within(_COUNTER_WORDS)

    @property
    def mentions_counter(self) -> bool:
        """It speaks of a time or a row number, perhaps among other things."""
        seconds = self.measured_in == Unit("s")
        return seconds or bool(_COUNTER_WORDS.intersection(self.words))

    @property
    def is_frequency(self) -> bool:
        """It names a frequency."""
        if self.measured_in:
            return self.measured_in.base == "Hz"
        return bool(_FREQUENCY_WORDS.intersection(self.words[:2])) and not self.letter

    @property
    def is_calibration(self) -> bool:
        """It names a vacuum or dark trace."""
        text = " ".join(self.words)
        return bool(_CALIBRATION.search(text)) and not re.search("squeez|sqz", text)

    @property
    def is_group(self) -> bool:
        """It says to which mode or trace each row belongs."""
        return len(self.words) == 1 and self.words[0] in _GROUP_WORDS

    @property
    def is_known(self) -> bool:
        """It is a name that a header would hold."""
        return self.is_phase or self.is_value or self.is_counter or self.is_frequency

    @property
    def mode(self) -> tuple[str, ...]:
        """What is left to tell one mode's columns from another's: 1 in x1, a in phi_A."""
        known = PHASE_WORDS | _VALUE_WORDS | _FILLER_WORDS | UNIT_WORDS.keys() | _LETTERS.keys()
        return tuple(word for word in self.words if word not in known)

    def _within(self, allowed: set[str]) -> bool:
        return all(w in allowed or w in _FILLER_WORDS or w.isdigit() for w in self.words)


def plain(text: str) -> str:
    """The text with look-alike degree and minus signs made one, and accents removed."""
    text = re.sub("[º˚]", "°", re.sub("[\u2212\u2013]", "-", text))
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=2**13)
def read_label(text: str) -> Label:
    """Read a name in any letter case."""
    name, unit = split_unit(text)
    if unit == Unit("A"):  # It may tell one mode from another.
        name = text[:200]
    words = re.findall(r"[^\W\d_]+|[0-9]+|°", plain(name))
    known = PHASE_WORDS | _VALUE_WORDS | _FILLER_WORDS | _LETTERS.keys() | UNIT_WORDS.keys()
    spaced = " ".join(
        word if word.lower() in known else re.sub(r"(?<=[a-z])(?=[A-Z])", " ", word)
        for word in words
    ).lower()
    for phrase, letter in _PHRASES.items():
        spaced = re.sub(phrase, letter, spaced)
    return Label(tuple(spaced.split()), unit)


def in_mode_order(modes: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Distinct mode tags, by their numbers or letters if they have them, else as they came."""
    distinct = list(dict.fromkeys(modes))
    numbers = [[int(word) for word in mode if word.isdigit()] for mode in distinct]
    if all(numbers):
        return [mode for _, mode in sorted(zip(numbers, distinct, strict=True))]
    lettered = all(mode and len(mode[-1]) == 1 for mode in distinct)
    if lettered and {mode[:-1] for mode in distinct} in ({()}, {("channel",)}, {("ch",)}):
        return sorted(distinct)
    return distinct


def pair_quadratures(labels: dict[int, Label], *, sort: bool = True) -> list[int] | None:
    """The columns in xxpp order, if their names pair up as x and p, I and Q, and the like."""
    letters = {column: label.letter for column, label in labels.items() if not label.is_phase}
    if "i" in letters.values():  # "in-phase" and "quadrature"
        letters |= {c: "q" for c in letters if not letters[c] and "quadrature" in labels[c].words}
    named = {c: (letter, labels[c].mode) for c, letter in letters.items() if letter}
    column_of = {name: column for column, name in named.items()}
    tags = [mode for _, mode in named.values()]
    modes = in_mode_order(tags) if sort else list(dict.fromkeys(tags))
    for pair in _PAIRS:
        wanted = [(letter, mode) for letter in pair for mode in modes]
        if wanted and len(wanted) == len(named) and set(wanted) == column_of.keys():
            return [column_of[name] for name in wanted]
    return None
