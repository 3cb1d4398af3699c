"""Phases stated in names: a header of 0, 30, 60, or files such as quad_-30deg.npy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sf_gtomo.records.roles.labels import PHASE_WORDS, UNIT_WORDS, plain, read_label

_NUMBER = r"\d+(?:[.,p]\d+)?(?:e[-+]\d\d?)?"
_SIGN = r"(?P<sign>[-+]|(?<![a-z])(?:minus|neg|m)_?)?"
_UNIT = "|".join(word for word, unit in UNIT_WORDS.items() if unit in ("deg", "rad", "mrad"))
_OF_PI = re.compile(
    rf"{_SIGN}(?:(?P<number>{_NUMBER})[ *]?|(?<![a-z]))(?:pi|π)(?![a-z])"
    r"(?:\s*[/_]\s*(?P<divisor>[1-9]\d*))?"
)
_WITH_UNIT = re.compile(rf"{_SIGN}(?P<number>{_NUMBER})[ _]?[(\[]?(?P<unit>{_UNIT})(?![a-z])")
_BARE = re.compile(rf"{_SIGN}(?P<number>{_NUMBER})")


@dataclass(frozen=True)
class Angle:
    """A fixed phase as written, with its unit if that is written too."""

    value: float
    unit: str | None = None


@dataclass(frozen=True)
class _Found:
    angle: Angle
    before: str
    sign: str
    after: str


def angles_in(names: Sequence[str], *, alike: bool = False) -> list[Angle] | None:
    """The phase that each name states, or None if some name states none.

    Args:
        names: Siblings, which settle together what one name leaves open.
        alike: Require the names to differ in nothing but the phase.
    """
    texts = [plain(name).lower().strip() for name in names]
    marked = [_marked(text) for text in texts]
    if any(marked):
        # Zero needs no unit, as in 0, pi/4, pi/2.
        found = [match or _zero(text) for match, text in zip(marked, texts, strict=True)]
    else:
        found = _varying_number(texts)
    complete = [match for match in found if match]
    if not names or len(complete) < len(names):
        return None
    if alike and len({re.sub(r"[\W_]", "", f.before + f.after) for f in complete}) > 1:
        return None
    return _settle_signs(names, complete)


def angle_in_remark(remark: str) -> Angle | None:
    """The phase in a line such as "# phase: 30 deg"."""
    key, _, value = re.sub("[=,;\t]", ":", plain(remark).lower(), count=1).partition(":")
    label = read_label(key)
    match = re.fullmatch(rf"\s*(-?{_NUMBER})\s*({_UNIT})?[\s,;]*", value)
    if not match or not label.is_only_phase:
        return None
    return Angle(_number(match[1]), UNIT_WORDS[match[2]] if match[2] else label.unit)


def _number(text: str) -> float:
    return float(re.sub("[,p]", ".", text))


def _found(match: re.Match[str], value: float, unit: str | None) -> _Found:
    text = match.string
    return _Found(
        Angle(value, unit), text[: match.start()], match["sign"] or "", text[match.end() :]
    )


def _marked(text: str) -> _Found | None:
    matches = list(_OF_PI.finditer(text)) or list(_WITH_UNIT.finditer(text))
    if len(matches) != 1:
        return None
    parts = matches[0].groupdict()
    value = _number(parts["number"] or "1") / int(parts.get("divisor") or 1)
    return _found(matches[0], value, UNIT_WORDS[parts.get("unit", "pi")])


def _zero(text: str) -> _Found | None:
    matches = list(_BARE.finditer(text))
    if len(matches) == 1 and _number(matches[0]["number"]) == 0:
        return _found(matches[0], 0.0, "rad")
    return None


def _varying_number(texts: list[str]) -> list[_Found | None]:
    """Numbers with no unit beside them count if they are all that differs between the names."""
    numbers = [list(_BARE.finditer(text)) for text in texts]
    if len(texts) < 2 or len({len(row) for row in numbers}) > 1:
        return []
    varying = [place for place in zip(*numbers, strict=True) if len({m[0] for m in place}) > 1]
    if len(varying) > 1:
        varying = [place for place in varying if _follows_phase_word(place[0])]
    if len(varying) != 1:
        return []
    values = sorted({_number(match["number"]) for match in varying[0]})
    # Consecutive whole numbers count runs or modes, unless there is one for each degree.
    if values == [values[0] // 1 + k for k in range(len(values))] and len(values) < 180:
        return []
    return [_found(m, _number(m["number"]), read_label(m.string).unit) for m in varying[0]]


def _follows_phase_word(match: re.Match[str]) -> bool:
    return bool(PHASE_WORDS.intersection(read_label(match.string[: match.start()]).words[-1:]))


def _settle_signs(names: Sequence[str], found: list[_Found]) -> list[Angle]:
    """Tell a minus sign from a hyphen: quad-30deg is +30 beside quad-0deg, -30 beside quad0deg."""
    joined = [f.sign == "-" and f.before[-1:].isalnum() for f in found]
    plain_stems = {f.before for f in found if f.sign != "-"}
    hyphen_stems = {f.before for f in found if f.sign == "-" and f.angle.value == 0}
    hyphen_stems |= {f.before[:-1] for f in found if f.before.endswith("-")}
    angles = []
    for name, match, is_joined in zip(names, found, joined, strict=True):
        negative = match.sign not in ("", "+")
        if is_joined and match.before in hyphen_stems:
            negative = False
        elif is_joined and match.before not in plain_stems:
            raise ValueError(
                f"The '-' in {name!r} may be a minus sign or a hyphen. Give the phases with "
                "`phases`, in the order of the files or columns."
            )
        split_number = re.search(r"(?<![a-z\d])\d{1,3}_$", match.before) and not match.sign
        if split_number and any(not other.before.startswith(match.before) for other in found):
            raise ValueError(
                f"The '_' in {name!r} may be a decimal mark or a separator. Give the phases "
                "with `phases`, in the order of the files or columns."
            )
        angles.append(
            Angle(-match.angle.value if negative else match.angle.value, match.angle.unit)
        )
    return angles
