"""The loop from protocol to program to device and back."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.compiler import as_modelled
from sf_gtomo.circuits.sf.source import source_circuit, state_of_circuit
from sf_gtomo.devices.device import Device
from sf_gtomo.devices.simulator import Simulator
from sf_gtomo.devices.stand_ins import announce_rounds
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.risk import RUN_ALARMS
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.within import Stated
from sf_gtomo.progress import progress_bar
from sf_gtomo.protocols.goal import DEFAULT_MAX_COPIES, MOST_COPIES
from sf_gtomo.protocols.protocol import Protocol, protocol_for, protocol_from_arguments
from sf_gtomo.results.provenance import Input
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.result import Result
from sf_gtomo.results.round import Round
from sf_gtomo.workflows.calibration import Readings, calibrate
from sf_gtomo.workflows.outcome import Remarks, result_of_run
from sf_gtomo.workflows.provenance import digest, provenance, with_provenance
from sf_gtomo.workflows.samplers import DeviceSampler, JitterSampler, SimulatorSampler
from sf_gtomo.workflows.screening import JOINT_TESTS, Screen

if TYPE_CHECKING:
    import strawberryfields as sf


@with_provenance
def tomography(
    source: sf.Program | GaussianState,
    protocol: str = "adaptive",
    *,
    epsilon: float | None = None,
    delta: float = 0.05,
    shots: int | None = None,
    rule: str = "certified",
    squeezing_db: float | None = None,
    modes: int | Sequence[int] | None = None,
    lab: Lab | None = None,
    device: Device | None = None,
    seed: int | np.random.SeedSequence | None = None,
    scheme: str = "signal",
    max_copies: int | None = None,
    ignore_diagnostics: bool = False,
    progress: bool = False,
    vacuum_variance: Stated | None = None,
    vacuum: Readings | None = None,
    dark: Readings | None = None,
) -> Result:
    """Reconstruct the Gaussian state that `source` prepares, and certify the error.

    Args:
        source: A Strawberry Fields program, which is neither changed nor locked, or a state.
        protocol: "adaptive", "heterodyne", "transpose" or "adaptive-homodyne".
        epsilon: The trace distance to reach; 0.1 unless `shots` is given.
        delta: The allowed probability that the true distance exceeds the epsilon reported.
        shots: Spend exactly this many shots, all rounds counted, and report the epsilon reached.
        rule: "certified" stops when the data certify epsilon; "paper" uses the paper's counts.
        squeezing_db: A prior upper bound on the squeezing. Only rule="paper" uses it.
        modes: Which of the source's modes to reconstruct; all by default.
        lab: The detectors' and ancillas' limits; ideal by default.
        device: What runs the programs; by default a `Simulator(seed)`.
        seed: Seeds the default device.
        scheme: Puts the adaptive rounds' interferometer on the "signal" or on the "ancilla".
        max_copies: A ceiling on copies; by default 1e9, or 1e13 where the simulator draws moments.
        ignore_diagnostics: Report a certificate although a device's samples failed a diagnostic.
        progress: Show a progress bar on standard error once the run has taken a second.
        vacuum_variance: The shot-noise variance of the device's samples; by default `sf.hbar / 2`.
        vacuum, dark: In its place, the device's records with the signal and ancillas blocked, and
            with the local oscillators blocked too, as in `fit`. Their error enters epsilon.

    >>> import sf_gtomo as gt
    >>> state = gt.random_state(1, squeezing_db=40, seed=0)
    >>> result = gt.tomography(state, epsilon=0.1, seed=0)
    >>> gt.trace_distance(state, result.state).upper < result.epsilon <= 0.1
    True
    """
    import strawberryfields as sf

    circuit = source_circuit(source, modes)
    device = Simulator(seed) if device is None else device
    # A subclass may change the samples, so only the simulator itself is trusted.
    own_units = vacuum_variance is None and vacuum is None and dark is None
    simulator = device if type(device) is Simulator and own_units else None
    free_shots = simulator is not None and simulator.sampling != "shots"
    free_shots = free_shots and not (isinstance(lab, Lab) and lab.jitters)
    chosen = protocol_from_arguments(
        modes=len(circuit.outputs),
        protocol=protocol,
        rule=rule,
        epsilon=epsilon,
        shots=shots,
        delta=delta,
        squeezing_db=squeezing_db,
        lab=lab,
        scheme=scheme,
        max_copies=max_copies,
        default_ceiling=MOST_COPIES if free_shots else DEFAULT_MAX_COPIES,
    )
    chosen = protocol_for(replace(chosen.goal, lab=as_modelled(chosen.goal.lab)))
    lab, detectors = chosen.goal.lab, chosen.first_setting.detectors
    remarks = Remarks(warnings=circuit.notices)
    sampler: SimulatorSampler | DeviceSampler
    if simulator and lab.jitters:
        exact = Calibration.exact(lab, detectors)
        sampler = JitterSampler(simulator, exact, state_of_circuit(circuit))
    elif simulator:
        sampler = SimulatorSampler(simulator, Calibration.exact(lab, detectors))
    else:
        if vacuum_variance is None and vacuum is None:
            vacuum_variance = sf.hbar / 2
        given: Any = {"vacuum_variance": vacuum_variance, "vacuum": vacuum, "dark": dark}
        units = calibrate(lab, detectors, **given, level=RUN_ALARMS["blanks"])
        chosen.check_calibration(units.calibration)
        remarks += units.remarks + Remarks(reports=Reports(tested=JOINT_TESTS))
        sampler = DeviceSampler(device, units.calibration, chosen, Screen(units.repeats))
    announce_rounds(device, chosen, circuit)
    gates = digest([json.dumps(circuit.to_dict()).encode()])
    known = provenance("tomography", {}, [Input("source", "its circuit, as stored", gates)])
    known = replace(known, seed=device.repeating_seed if type(device) is Simulator else None)
    result = _run(chosen, circuit, sampler, remarks, ignore_diagnostics, progress)
    return replace(result, provenance=known)


def _run(
    protocol: Protocol,
    source: Circuit,
    sampler: SimulatorSampler | DeviceSampler,
    remarks: Remarks,
    ignore_diagnostics: bool,
    progress: bool,
) -> Result:
    goal, history, rounds = protocol.goal, list[Observation](), list[Round]()
    with progress_bar(progress, "shots", total=0, unit_scale=True) as bar:
        while not isinstance(step := protocol.next_step(history), Conclusion):
            for request in step:
                bar.total += request.shots
                bar.set_description(f"round {len(rounds) + 1}, {request.stage}", refresh=False)
                planned = Round(**request.asked(), source=source, lab=goal.lab)
                done, shots = sampler.take(planned, bar.update)
                rounds.append(done)
                history.append(request.observed(shots.moments, sampler.calibration, shots.blocks))
            found = sampler.sitting_findings(history)
            remarks += Remarks(found)
            if found and not ignore_diagnostics:
                # The certificate is lost, so more shots would be wasted.
                step = Conclusion(protocol.certificate(history[-len(step) :], goal.delta).region, 1)
                break
    return result_of_run(
        goal,
        protocol.with_robust(step, history),
        history,
        rounds,
        remarks + Remarks(sampler.final_findings(history)),
        ignore_diagnostics=ignore_diagnostics,
        last_readings=shots.first,
    )
