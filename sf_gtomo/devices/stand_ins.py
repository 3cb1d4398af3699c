"""Tell a device, before the first round, what the rounds may ask of it."""

import numpy as np

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.circuits.sf.program import to_program
from sf_gtomo.circuits.sf.source import state_of_circuit
from sf_gtomo.devices.device import Device
from sf_gtomo.gaussian.random import random_unitary
from sf_gtomo.gaussian.symplectic import db_to_r
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import Protocol

_UNITARIES = 4
_LEAST_SQUEEZING_DB = 0.1


def announce_rounds(device: Device, protocol: Protocol, source: Circuit) -> None:
    """Give the device's `prepare`, if it has one, programs that stand for every round."""
    prepare = getattr(device, "prepare", None)
    if callable(prepare):
        settings = _stand_in_settings(protocol, source)
        lab = protocol.goal.lab
        prepare([to_program(compile_round(setting, source, lab)) for setting in settings])


def _stand_in_settings(protocol: Protocol, source: Circuit) -> list[Setting]:
    """The first setting, and generic ones that use every gate that steering can call for."""
    goal = protocol.goal
    if not protocol.adapts:
        return [protocol.first_setting]
    rng = np.random.default_rng(0)
    unitaries = [random_unitary(goal.modes, rng) for _ in range(_UNITARIES)]
    if protocol.first_setting.homodyne:
        # One mode's phase is all in its local oscillator.
        unitaries = unitaries if goal.modes > 1 else [np.eye(1)] * _UNITARIES
        phases = rng.uniform(-np.pi, np.pi, (_UNITARIES, goal.modes))
        return [protocol.first_setting, *map(Setting.of_homodyne, unitaries, phases)]
    strongest_db = goal.lab.max_squeezing_db
    if strongest_db is None:
        # The source only decides whether the device is refused. The protocol never sees it.
        strongest_db = max(state_of_circuit(source).squeezing_db, _LEAST_SQUEEZING_DB)
    squeezing = np.full(goal.modes, db_to_r(strongest_db))
    return [protocol.first_setting, *(Setting(U, squeezing, goal.scheme) for U in unitaries)]
