"""Gaussian state tomography with a certified error in trace distance.

Import this package before `strawberryfields`: it repairs that import on current SciPy and
setuptools, and registers the "gtomo" engine. Its own names load on first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from sf_gtomo.circuits.repairs import install_import_hook as _install_import_hook

__version__ = "0.1.0"

_EXPORTS = {
    "Device": "devices.device",
    "Distance": "distance.trace",
    "Finding": "inference.finding",
    "GaussianState": "gaussian.state",
    "Interval": "inference.intervals",
    "Lab": "protocols.lab",
    "LabRun": "experiment.lab_run",
    "Plan": "protocols.planning",
    "RemoteDevice": "devices.remote",
    "Result": "experiment.result",
    "Simulator": "devices.simulator",
    "fidelity": "distance.fidelity",
    "fit": "experiment.fit",
    "load": "experiment.storage",
    "load_program": "circuits.loading",
    "plan": "protocols.planning",
    "preparation": "circuits.program",
    "random_state": "gaussian.random",
    "state_of": "circuits.source",
    "to_blackbird": "circuits.export",
    "to_xir": "circuits.export",
    "tomography": "experiment.tomography",
    "trace_distance": "distance.trace",
}
_MODULES = {"bounds": "distance.bounds", "plots": "plots"}


def __getattr__(name: str) -> Any:
    if name in _EXPORTS:
        value = getattr(_import_module(f"{__name__}.{_EXPORTS[name]}"), name)
    elif name in _MODULES:
        value = _import_module(f"{__name__}.{_MODULES[name]}")
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


_install_import_hook()
