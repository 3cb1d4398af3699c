"""Binary files of oscilloscopes, through RigolWFM, and of LabVIEW, through npTDMS."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from sf_gtomo.records.formats.stored import File
from sf_gtomo.records.limits import check_loadable
from sf_gtomo.records.traces.joining import joined
from sf_gtomo.records.traces.trace import Trace, agreed

_SUFFIXES = {".trc", ".wfm", ".isf", ".bin", ".tdms"}
_MARKS = re.compile(
    rb"\ATDSm|\A.{0,64}WAVEDESC|\A..:WFM#|\A(AG|RG)\d\d.{0,8}\0|:CURVE? #", re.DOTALL
)
_UNITS = {"v": "V", "a": "A", "w": "W"}


class _Channel(NamedTuple):
    """One channel of a file. `interval` is in seconds, or None if the file does not state it."""

    name: str
    values: np.ndarray
    unit: str
    interval: float | None
    start: float = 0.0
    segments: int = 1


def is_instrument_file(path: File) -> bool:
    """Whether `path` is a binary waveform, by its first bytes or else by its suffix."""
    with path.open("rb") as stream:
        start = stream.read(2048)
    if start.startswith((b"\x93NUMPY", b"PK", b"\x89HDF", b"MATLAB", b"CDF", b"PAR1")):
        return False
    return bool(_MARKS.search(start)) or path.suffix.lower() in _SUFFIXES


def instrument_trace(path: File, rate: float | None, segments: int | None) -> Trace:
    """Return the analogue channels of a binary waveform file."""
    traces = []
    for channel in _channels(path):
        counted = channel.segments if channel.segments > 1 else None
        trace = Trace(
            channel.values,
            agreed(str(path), "rate", channel.interval and 1 / channel.interval, rate),
            start=channel.start,
            names=[channel.name],
            units=channel.unit,
            segments=int(agreed(str(path), "segments", counted, segments or counted or 1)),
        )
        traces.append(trace.replaced(source=str(path), timed=True))
    return joined(traces)


def _channels(path: File) -> list[_Channel]:
    check_loadable(str(path), path.stat().st_size, "Convert it to .npy, which is streamed.")
    with path.open("rb") as stream:
        is_tdms = stream.read(4) == b"TDSm"
    library = _library("nptdms" if is_tdms else "RigolWFM.wfm", path)
    try:
        # The parsers print remarks, and raise many kinds of error for a damaged file.
        with contextlib.redirect_stdout(io.StringIO()):
            channels = list(_tdms(library, path) if is_tdms else _scope(library, os.fspath(path)))
    except Exception as error:
        cause = str(error).strip().split("\n")[0] or type(error).__name__
        raise ValueError(f"{path} is damaged, or no waveform that can be read: {cause}") from error
    if not channels:
        raise ValueError(f"{path} holds no analogue channel.")
    return channels


def _library(name: str, path: File) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise ImportError(
            f"{path} is an instrument's binary file. To read it: pip install 'sf-gtomo[scope]'"
        ) from None


def _tdms(nptdms: ModuleType, path: File) -> Iterator[_Channel]:
    file = nptdms.TdmsFile.read(os.fspath(path))
    if file.file_status.incomplete_final_segment:
        raise ValueError("it is cut short")
    groups = [group for group in file.groups() if group.channels()]
    for group in groups:
        for channel in group.channels():
            if len(channel) > 1 and channel.dtype.kind in "iufc":
                stated = channel.properties
                name = channel.name if len(groups) == 1 else f"{group.name}/{channel.name}"
                unit = re.sub("(?i)^volts?$", "V", str(stated.get("unit_string", "")))
                # LabVIEW writes an increment of 1 for samples that were given no timing.
                interval = stated.get("wf_increment")
                interval = None if interval in (None, 0, 1) else float(interval)
                start = float(stated.get("wf_start_offset", 0.0))
                yield _Channel(name, channel[:], unit, interval, start)


def _scope(wfm: ModuleType, path: str) -> Iterator[_Channel]:
    model = wfm.detect_model(path)
    if model == "Keysight":
        yield from _keysight(path)
        return
    first = wfm.Wfm.from_file(path)
    frames = [first, *(wfm.Wfm.from_file(path, frame=k) for k in range(1, first.frame_count))]
    segments = _lecroy_segments(path) if model == "LeCroy" else len(frames)
    for index, channel in enumerate(first.channels):
        if channel.volts is not None and len(channel.volts) > 1:
            values = np.concatenate([frame.channels[index].volts for frame in frames])
            unit = _UNITS.get(getattr(channel.unit, "name", ""), "")
            name, start = channel.name.replace(" ", ""), float(channel.times[0])
            yield _Channel(name, values, unit, float(channel.seconds_per_point), start, segments)


def _lecroy_segments(path: str) -> int:
    """RigolWFM's summary lays a sequence's segments end to end, but its parser counts them."""
    from kaitaistruct import KaitaiStream
    from RigolWFM.lecroy_2_3_be_trc import Lecroy23BeTrc
    from RigolWFM.lecroy_2_3_le_trc import Lecroy23LeTrc

    with open(path, "rb") as stream:
        start = stream.read(16384)
    start = start[start.index(b"WAVEDESC") :]
    if b"LECROY_1_0" in start[:32]:
        return 1
    little = Lecroy23LeTrc(KaitaiStream(io.BytesIO(start))).wavedesc
    header = (
        little
        if little.comm_order == 1
        else Lecroy23BeTrc(KaitaiStream(io.BytesIO(start))).wavedesc
    )
    return max(int(header.subarray_count), 1)


def _keysight(path: str) -> Iterator[_Channel]:
    """RigolWFM's summary refuses segments and turns NaN into 0, so this uses its parser."""
    from RigolWFM.agilent_agxx_bin import AgilentAgxxBin

    by_label: dict[str, list[Any]] = {}
    with AgilentAgxxBin.from_file(path) as file:
        for waveform in file.waveforms:
            kinds = [buffer.data_header.buffer_type for buffer in waveform.buffers]
            if AgilentAgxxBin.BufferTypeEnum.maximum_float32 in kinds:
                raise ValueError("it was taken with peak detection, which distorts noise")
            if kinds == [AgilentAgxxBin.BufferTypeEnum.normal_float32]:
                by_label.setdefault(waveform.wfm_header.waveform_label.strip(), []).append(waveform)
    for label, waveforms in by_label.items():
        header = waveforms[0].wfm_header
        values = np.stack([np.frombuffer(x.buffers[0].data_raw, "<f4") for x in waveforms])
        name = f"CH{label}" if label.isdigit() else label
        unit = _UNITS.get(getattr(header.y_units, "name", ""), "")
        yield _Channel(name, values.ravel(), unit, header.x_increment, header.x_origin, len(values))
