"""The two ways a round is taken: on the simulator, or on a device whose samples are screened."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.circuits.engine.outcomes import OutcomeLaw
from sf_gtomo.devices.device import Device, check_device, checked_samples
from sf_gtomo.devices.simulator import Simulator
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.joint import JointMonitor
from sf_gtomo.inference.diagnostics.uncertainty import uncertainty_findings
from sf_gtomo.inference.finding import Finding
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.moments import Moments
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.messages import Batch, Request
from sf_gtomo.results.result import preview_rows
from sf_gtomo.results.round import Round
from sf_gtomo.workflows.outcome import FINAL_LEVEL, ROUND_LEVEL

Advance = Callable[[int], object]


@dataclass(frozen=True, eq=False)
class Taken:
    """A round, what the protocol hears of it, its first samples, and faults that end the run."""

    round: Round
    batch: Batch
    first_shots: Array
    findings: tuple[Finding, ...] = ()


class SimulatorSampler:
    """Takes rounds on the simulator, whose shots are Gaussian and independent by construction."""

    def __init__(self, simulator: Simulator, source: Circuit, lab: Lab) -> None:
        self._simulator, self._source, self._lab = simulator, source, lab
        self._laws: dict[Setting, OutcomeLaw] = {}

    def take(self, request: Request, advance: Advance) -> Taken:
        """Take the round of `request`."""
        planned = Round(request, source=self._source, lab=self._lab)
        if request.setting not in self._laws:
            self._laws[request.setting] = self._simulator.law(planned.program)
        law, readout = self._laws[request.setting], request.setting.readout(self._lab)
        drawn = self._simulator.simulate(law, request.shots, advance)
        done = replace(planned, sampling=drawn.sampling, backend=law.backend)
        batch = Batch(request, drawn.moments.transformed(readout))
        return Taken(done, batch, drawn.first_shots)

    def findings(self) -> list[Finding]:
        """Return no findings."""
        return []


class DeviceSampler:
    """Takes rounds on a user's device, and screens the shots that the certificate rests on."""

    def __init__(self, device: Device, source: Circuit, lab: Lab) -> None:
        check_device(device)
        self._device, self._source, self._lab = device, source, lab
        self._monitor = JointMonitor()

    def take(self, request: Request, advance: Advance) -> Taken:
        """Take the round of `request`."""
        done, setting = Round(request, source=self._source, lab=self._lab), request.setting
        readout = setting.readout(self._lab)
        jobs = checked_samples(self._device, done.program, request.shots, len(readout))
        first = next(jobs)
        first_shots = first[: preview_rows(len(readout))].copy()

        def take_in(samples: Array) -> Moments:
            if request.stage == "certify":
                self._monitor.add(samples)
            advance(len(samples))
            return Moments.of(samples)

        moments = take_in(first)
        for samples in jobs:
            moments = take_in(samples) + moments
        moments = moments.transformed(readout)
        findings = uncertainty_findings(moments, setting.model(self._lab), ROUND_LEVEL)
        return Taken(done, Batch(request, moments), first_shots, tuple(findings))

    def findings(self) -> list[Finding]:
        """Return what the certifying shots show against the certificate's assumptions."""
        return self._monitor.findings(FINAL_LEVEL)
