"""The loop from protocol to program to device and back."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from sf_gtomo.circuits.compiler import as_modelled
from sf_gtomo.circuits.sf.source import source_circuit
from sf_gtomo.devices.device import Device
from sf_gtomo.devices.simulator import Simulator
from sf_gtomo.devices.stand_ins import announce_rounds
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.joint.certificate import certify
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.protocols.goal import DEFAULT_MAX_COPIES, MOST_COPIES, Goal
from sf_gtomo.protocols.messages import Conclusion, Request
from sf_gtomo.protocols.steps import make_goal, next_step
from sf_gtomo.results.result import Result
from sf_gtomo.workflows.outcome import result_of_run
from sf_gtomo.workflows.samplers import DeviceSampler, SimulatorSampler, Taken

if TYPE_CHECKING:
    import strawberryfields as sf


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
) -> Result:
    """Reconstruct the Gaussian state that `source` prepares, and certify the error.

    Args:
        source: A Strawberry Fields program, which is neither changed nor locked, or a state.
        protocol: "adaptive", "heterodyne" or "transpose".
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

    >>> import sf_gtomo as gt
    >>> state = gt.random_state(1, squeezing_db=40, seed=0)
    >>> result = gt.tomography(state, epsilon=0.1, seed=0)
    >>> gt.trace_distance(state, result.state).upper < result.epsilon <= 0.1
    True
    """
    circuit = source_circuit(source, modes)
    device = Simulator(seed) if device is None else device
    # A subclass may change the samples, so only the simulator itself is trusted.
    simulator = device if type(device) is Simulator else None
    free_shots = simulator is not None and simulator.sampling != "shots"
    goal = make_goal(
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
    goal = replace(goal, lab=as_modelled(goal.lab))
    announce_rounds(device, goal, circuit)
    sampler = (
        SimulatorSampler(simulator, circuit, goal.lab)
        if simulator
        else DeviceSampler(device, circuit, goal.lab)
    )
    taken, conclusion, findings = _run(goal, sampler, ignore_diagnostics, progress)
    return result_of_run(
        goal,
        conclusion,
        [each.round for each in taken],
        findings=findings,
        ignore_diagnostics=ignore_diagnostics,
        notices=circuit.notices,
        last_samples=taken[-1].first_shots,
    )


def _run(
    goal: Goal, sampler: SimulatorSampler | DeviceSampler, ignore_diagnostics: bool, progress: bool
) -> tuple[list[Taken], Conclusion, list[Finding]]:
    taken: list[Taken] = []
    findings: dict[str, Finding] = {}
    with _ProgressBar(progress) as bar:
        while isinstance(step := next_step(goal, [each.batch for each in taken]), Request):
            bar.begin(f"round {len(taken) + 1}, {step.stage}", step.shots)
            taken.append(sampler.take(step, bar.advance))
            findings |= {finding.name: finding for finding in taken[-1].findings}
            if findings and not ignore_diagnostics:
                # No state gives such shots, so more of them would be wasted.
                model = step.setting.model(goal.lab)
                region = certify(taken[-1].batch.moments, model, goal.delta).region
                return taken, Conclusion(region, 1.0), [*findings.values(), *sampler.findings()]
    return taken, step, [*findings.values(), *sampler.findings()]


class _ProgressBar:
    """Counts shots against those requested so far.

    A hidden bar is no tqdm at all, since even a disabled one starts a monitor thread.
    """

    def __init__(self, shown: bool) -> None:
        options = {"unit": " shots", "unit_scale": True, "leave": False, "file": sys.stderr}
        self._bar = tqdm(total=0, delay=1, miniters=1, **options) if shown else None

    def begin(self, description: str, shots: int) -> None:
        if self._bar is not None:
            self._bar.total += shots
            self._bar.set_description(description, refresh=False)

    def advance(self, shots: int) -> None:
        if self._bar is not None:
            self._bar.update(shots)

    def __enter__(self) -> _ProgressBar:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
