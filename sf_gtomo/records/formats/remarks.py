"""What the lines above a table say about its columns: their units and their timing."""

import math
import re
from collections.abc import Sequence

from sf_gtomo.records.formats.cells import number_in
from sf_gtomo.records.roles.labels import read_label
from sf_gtomo.records.units import Unit, read_unit, split_unit, units_in_names

_UNIT_KEY = re.compile(r"(?:(?<![a-z])|(?<=\b[vy]))units?(?![a-z])(?:_label)?", re.IGNORECASE)
_OF_THE_AXIS = re.compile(r"(?i)horiz|time|phase|angle|freq|trig|scale|offset|range|^\W*x[ _-]?$")
_ALL_IN = re.compile(
    r"(?i)\b(?:values?|data|voltages?|signals?|samples|quadratures?|amplitudes?|channels|columns"
    r"|all)(?: are| is)?(?: given| measured| recorded)?(?: in | ?[(\[])(\w+)"
)
_INTERVAL = (
    r"sampl\w*[ _]?(?:interval|period)|delta[ _]?[xt]|[xt][ _]?inc\w*|hresolution|tinterval|dt"
)
_RATE = r"sampl\w*[ _]?(?:rate|frequency)|fs"
_TIMING = re.compile(
    rf"(?i)(?<![a-z])(?:(?P<interval>{_INTERVAL})|{_RATE})(?: ?[(\[](?P<before>[\w/]+)[)\]])?"
    r"[\"\s:=,;]+(?:CH\d:)?(?P<number>\d+(?:[.,]\d+(?![.\d]))?(?:e[-+]?\d+)?)"
    r" ?(?P<after>[^\W\d][\w/]*)?"
)
_BANDWIDTH = re.compile(
    r"(?i)^\W*(?:rbw|res(?:olution)?\.? ?(?:bw|bandwidth))[\"\s:=,;]+"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\"\s,;]*(?P<unit>[km]?hz)?"
)
START = r"t0|t_?start|x[ _]?(?:origin|zero)"
# A date or a time of day does not match.
_START = re.compile(
    rf"(?i)(?<![\w.])(?:{START})(?: ?[(\[](?P<before>\w+)[)\]])?[\"\s:=,;]+"
    r"(?>(?P<number>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?: ?(?P<after>[^\W\d]\w*))?)(?![-:/]|\.\d)"
)


def units_in_remarks(
    name: str, remarks: Sequence[str], labels: Sequence[str], kinds: str
) -> list[Unit | None]:
    """The unit of each column, from lines such as "Vertical Units,V,V" or "# I in V, Q in mV"."""
    own = units_in_names(labels)
    numeric = [column for column, kind in enumerate(kinds) if kind != "t"]
    measured = [
        column
        for column, label in zip(numeric, (read_label(labels[c]) for c in numeric), strict=True)
        if not (label.is_phase or label.is_counter or label.is_frequency)
    ]
    found: dict[int, Unit] = {}
    for remark in remarks:
        remark = remark[:2000]
        stated = _by_name(remark, labels, measured)
        if not stated:
            units = _units_listed(remark)
            distinct = set(units) - {None}
            if len(units) == len(numeric):
                stated = dict(zip(numeric, units, strict=True))
            elif len(units) == len(measured):
                stated = dict(zip(measured, units, strict=True))
            elif len(distinct) == 1 and distinct != {Unit("s")}:
                stated = dict.fromkeys(measured, distinct.pop())
            elif len(units) == len(numeric) - 1:  # The key stands above the time column.
                stated = dict(zip(numeric[1:], units, strict=True))
            elif len(distinct) > 1 and not all(own[column] for column in measured):
                raise _unplaced(name, remark)
        for column, unit in stated.items():
            if unit and found.setdefault(column, unit) != unit and not own[column]:
                raise _unplaced(name, remark)
    return [found.get(column) for column in range(len(labels))]


def _unplaced(name: str, remark: str) -> ValueError:
    return ValueError(
        f"{name} states several units, as in {remark[:60]!r}, but not which column has which. "
        "Put each unit in its column's name, as in 'I (mV)'."
    )


def _by_name(remark: str, labels: Sequence[str], columns: list[int]) -> dict[int, Unit | None]:
    stated: dict[int, Unit | None] = {}
    for column in columns[:64]:
        name = re.escape(split_unit(labels[column])[0]) or rf"col(?:umn)? ?{column + 1}"
        link = r"(?:[ _]units?\s*[:=,;\t]|\s+(?:is )?in\s|\s*[:=(\[])\s*"
        match = re.search(rf"(?i)(?<!\w){name}{link}([^\W\d]+)(?![\w/])", remark)
        if match and (unit := read_unit(match[1])) and unit.base != "s" and match[1] != "a":
            stated[column] = unit
    return stated


def _units_listed(remark: str) -> list[Unit | None]:
    """The units after a key such as "units:", with None in the place of any other word."""
    key = _UNIT_KEY.search(remark)
    if key and not _OF_THE_AXIS.search(remark[: key.start()]):
        rest = re.sub(r"(?i)\bCH ?\d+ ?:|vertical units|\b(?:of|are|in)\b", "", remark[key.end() :])
        units = [read_unit(word) for word in re.findall(r"[\w°^/]+(?:\.u\.)?", rest)]
        return units if any(units) else []
    match = _ALL_IN.search(remark)
    unit = read_unit(match[1]) if match and len(match[1]) + match[1].isupper() > 1 else None
    return [unit] if unit and unit.base not in ("s", "Hz") else []


def start_in_remarks(remarks: Sequence[str]) -> float:
    """The first row's time in seconds, from a line such as "t0 = -5 ms"; otherwise 0."""
    for remark in remarks:
        if match := _START.search(remark[:2000]):
            unit = read_unit(match["after"] or match["before"] or "s")
            start = float(match["number"].replace(",", "."))
            if unit and (factor := unit.factor_to(Unit("s"))) and math.isfinite(start):
                return start * factor
    return 0.0


def bandwidth_in_remarks(remarks: Sequence[str]) -> float | None:
    """An analyser's resolution bandwidth in Hz, from a line such as "RBW;300;kHz"."""
    for remark in remarks:
        if match := _BANDWIDTH.search(remark[:2000]):
            unit = read_unit(match["unit"] or "Hz") or Unit("Hz")
            number = float(match["number"].replace(",", "."))
            return float(f"{number * (unit.factor_to(Unit('Hz')) or 1):.6g}")
    return None


def rate_in_remarks(remarks: Sequence[str]) -> float | None:
    """Samples a second, from a line such as "Sample Interval,2e-6" or "# sample rate: 5 MS/s"."""
    for remark in remarks:
        match = _TIMING.search(remark[:2000])
        if not match:
            continue
        number = number_in(match["number"].replace(",", "."), ".")
        if re.fullmatch(r"\d{1,3},\d{3}", match["number"]) or not isinstance(number, float):
            continue
        wanted = Unit("s" if match["interval"] else "Hz")
        written = re.sub(
            r"(?i)(?:sa?|samples)/s(?:ec)?$|sps$", "Hz", match["after"] or match["before"] or ""
        )
        unit = read_unit(written) if written else wanted
        factor = unit.factor_to(wanted) if unit else None
        if factor and 0 < number < math.inf:
            return 1 / (number * factor) if match["interval"] else number * factor
    return None
