"""Gaussian state tomography with a certified error in trace distance.

Import this package before `strawberryfields`: it repairs that import on current SciPy and
setuptools, and registers the "gtomo" engine. Its own names load on first use.
"""

import typing as _typing
from importlib import import_module as _import_module

from sf_gtomo.circuits.sf.repairs import install_import_hook as _install_import_hook
from sf_gtomo.version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from sf_gtomo import plots as plots
    from sf_gtomo.circuits.formats.export import to_blackbird as to_blackbird
    from sf_gtomo.circuits.formats.export import to_xir as to_xir
    from sf_gtomo.circuits.formats.loading import load_program as load_program
    from sf_gtomo.circuits.sf.program import preparation as preparation
    from sf_gtomo.circuits.sf.source import state_of as state_of
    from sf_gtomo.devices.device import Device as Device
    from sf_gtomo.devices.remote.device import RemoteDevice as RemoteDevice
    from sf_gtomo.devices.remote.service import RemoteError as RemoteError
    from sf_gtomo.devices.simulator import Simulator as Simulator
    from sf_gtomo.distance import bounds as bounds
    from sf_gtomo.distance.fidelity import fidelity as fidelity
    from sf_gtomo.distance.trace import Distance as Distance
    from sf_gtomo.distance.trace import trace_distance as trace_distance
    from sf_gtomo.gaussian.random import random_state as random_state
    from sf_gtomo.gaussian.state import GaussianState as GaussianState
    from sf_gtomo.inference.finding import Finding as Finding
    from sf_gtomo.inference.intervals import Interval as Interval
    from sf_gtomo.inference.robust.figures import Robust as Robust
    from sf_gtomo.measurement.lab import Lab as Lab
    from sf_gtomo.measurement.within import Within as Within
    from sf_gtomo.protocols.plan import Plan as Plan
    from sf_gtomo.protocols.planning import plan as plan
    from sf_gtomo.records.levels.histogram import Histogram as Histogram
    from sf_gtomo.records.levels.noise_table import NoiseTable as NoiseTable
    from sf_gtomo.records.levels.reference import Reference as Reference
    from sf_gtomo.records.options import ReadOptions as ReadOptions
    from sf_gtomo.records.traces.band import Band as Band
    from sf_gtomo.records.traces.demodulation import Demodulation as Demodulation
    from sf_gtomo.records.traces.phases import Sweep as Sweep
    from sf_gtomo.records.traces.pulses import Pulses as Pulses
    from sf_gtomo.records.traces.trace import Trace as Trace
    from sf_gtomo.results.result import Result as Result
    from sf_gtomo.results.result import load as load
    from sf_gtomo.results.spectrum import Spectrum as Spectrum
    from sf_gtomo.validation.bounds import validate_bounds as validate_bounds
    from sf_gtomo.validation.protocols import validate_protocols as validate_protocols
    from sf_gtomo.workflows.fit.fit import fit as fit
    from sf_gtomo.workflows.lab_run.run import LabRun as LabRun
    from sf_gtomo.workflows.spectrum.spectrum import spectrum as spectrum
    from sf_gtomo.workflows.tomography import tomography as tomography

_EXPORTS = {
    "Band": "records.traces.band",
    "Demodulation": "records.traces.demodulation",
    "Device": "devices.device",
    "Distance": "distance.trace",
    "Finding": "inference.finding",
    "GaussianState": "gaussian.state",
    "Histogram": "records.levels.histogram",
    "Interval": "inference.intervals",
    "Robust": "inference.robust.figures",
    "Lab": "measurement.lab",
    "LabRun": "workflows.lab_run.run",
    "NoiseTable": "records.levels.noise_table",
    "Plan": "protocols.plan",
    "Pulses": "records.traces.pulses",
    "ReadOptions": "records.options",
    "Reference": "records.levels.reference",
    "RemoteDevice": "devices.remote.device",
    "RemoteError": "devices.remote.service",
    "Result": "results.result",
    "Simulator": "devices.simulator",
    "Spectrum": "results.spectrum",
    "Sweep": "records.traces.phases",
    "Trace": "records.traces.trace",
    "Within": "measurement.within",
    "fidelity": "distance.fidelity",
    "fit": "workflows.fit.fit",
    "load": "results.result",
    "load_program": "circuits.formats.loading",
    "plan": "protocols.planning",
    "preparation": "circuits.sf.program",
    "random_state": "gaussian.random",
    "spectrum": "workflows.spectrum.spectrum",
    "state_of": "circuits.sf.source",
    "to_blackbird": "circuits.formats.export",
    "to_xir": "circuits.formats.export",
    "tomography": "workflows.tomography",
    "trace_distance": "distance.trace",
    "validate_bounds": "validation.bounds",
    "validate_protocols": "validation.protocols",
}
_MODULES = {"bounds": "distance.bounds", "plots": "plots"}

# `plots` is left out, so that `import *` works without matplotlib.
__all__ = [*_EXPORTS, "bounds"]


def __getattr__(name: str) -> _typing.Any:
    if name in _EXPORTS:
        value = getattr(_import_module(f"{__name__}.{_EXPORTS[name]}"), name)
    elif name in _MODULES:
        value = _import_module(f"{__name__}.{_MODULES[name]}")
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*_EXPORTS, *_MODULES, "__version__"]


_install_import_hook()
