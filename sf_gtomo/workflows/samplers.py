"""The two ways a round is taken: on the simulator, or on a device whose samples are screened."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.circuits.engine.outcomes import OutcomeLaw, square_root_law
from sf_gtomo.circuits.square_root import SquareRootState
from sf_gtomo.devices.device import Device, check_device, checked_samples
from sf_gtomo.devices.simulator import Simulator
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.repeats import Source
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import RUN_ALARMS
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.protocols.protocol import Protocol
from sf_gtomo.results.fields import preview_rows
from sf_gtomo.results.round import Round
from sf_gtomo.workflows.screening import Screen, ShotSummary, agreement_findings, round_findings

Advance = Callable[[int], object]

# Beyond this, a homodyne run has too many settings to prepare the source anew for each.
_MOST_MODES_PREPARED_ANEW = 3


class SimulatorSampler:
    """Takes rounds on the simulator, whose shots are Gaussian and independent by construction."""

    def __init__(self, simulator: Simulator, calibration: Calibration) -> None:
        self.calibration, self._simulator = calibration, simulator
        self._laws: dict[Setting, OutcomeLaw] = {}
        self._prepared: SquareRootState | None = None

    def take(self, planned: Round, advance: Advance) -> tuple[Round, ShotSummary]:
        """Take a round, and return how that was done and its shots."""
        setting = planned.setting
        if setting not in self._laws:
            self._laws[setting] = self._law(planned)
        law = self._laws[setting]
        drawn = self._simulator.simulate(law, planned.shots, advance)
        first = drawn.first_shots[: preview_rows(setting.detectors)]
        shots = ShotSummary(self.calibration.shot_moments(drawn.moments, setting), first)
        return replace(planned, sampling=drawn.sampling, backend=law.backend), shots

    def _law(self, planned: Round) -> OutcomeLaw:
        setting, source = planned.setting, planned.source
        if source is None or not setting.homodyne or setting.modes <= _MOST_MODES_PREPARED_ANEW:
            return self._simulator.law(planned.program)
        if self._prepared is None:
            whole = compile_round(setting, source, planned.lab)
            self._prepared = SquareRootState(whole.width)
            self._prepared.apply(whole.gates[: len(source.gates)])
        # The source's spare modes stay idle, and come before the detectors' own.
        idle = replace(source, gates=())
        return square_root_law(compile_round(setting, idle, planned.lab), self._prepared)

    def sitting_findings(self, history: Sequence[Observation]) -> list[Finding]:
        """Return no findings."""
        return []

    final_findings = sitting_findings


class JitterSampler(SimulatorSampler):
    """Takes rounds on the simulator with phase noise, which needs every shot to be drawn."""

    def __init__(self, simulator: Simulator, calibration: Calibration, state: GaussianState):
        super().__init__(simulator, calibration)
        self._state, self._screen = state, Screen()

    def take(self, planned: Round, advance: Advance) -> tuple[Round, ShotSummary]:
        """Take a round, and return how that was done and its shots."""
        setting, lab = planned.setting, self.calibration.lab
        chunks = self._simulator.with_jitter(self._state, setting, lab, planned.shots)
        shots = self._screen.take(
            _counted(chunks, advance),
            setting,
            self.calibration,
            Source.named("the simulator"),
            certifying=planned.stage == "certify",
        )
        return replace(planned, backend="jitter"), shots


def _counted(chunks: Iterator[Array], advance: Advance) -> Iterator[Array]:
    for chunk in chunks:
        advance(len(chunk))
        yield chunk


class DeviceSampler:
    """Takes rounds on a user's device, and screens their shots."""

    def __init__(
        self, device: Device, calibration: Calibration, protocol: Protocol, screen: Screen
    ) -> None:
        check_device(device)
        self.calibration, self._device = calibration, device
        self._protocol, self._screen, self._rounds = protocol, screen, 0

    def take(self, planned: Round, advance: Advance) -> tuple[Round, ShotSummary]:
        """Take a round, and return how that was done and its shots."""
        setting, self._rounds = planned.setting, self._rounds + 1
        samples = checked_samples(self._device, planned.program, planned.shots, setting.detectors)
        jobs = _counted(samples, advance)
        source, certifying = Source.named(f"round {self._rounds}"), planned.stage == "certify"
        shots = self._screen.take(jobs, setting, self.calibration, source, certifying=certifying)
        return planned, shots

    def sitting_findings(self, history: Sequence[Observation]) -> list[Finding]:
        """Return the faults of the last sitting after which more shots would be wasted."""
        found = self._screen.repeats.findings()
        for index, each in enumerate(history):
            if each.sitting == history[-1].sitting:
                found += round_findings(self._protocol, history[: index + 1], index)
        return found or agreement_findings(self._protocol, history, final=False)

    def final_findings(self, history: Sequence[Observation]) -> list[Finding]:
        """Return what the whole run shows against the certificate's assumptions."""
        found = self._screen.findings(RUN_ALARMS["signal"])
        if history[-1].stage == "certify":
            found += agreement_findings(self._protocol, history, final=True)
        return found
