"""From raw moments with their errors to a result."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sf_gtomo.inference.budget import Budget
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.risk import FIT_ALARMS, TABLE_TESTS
from sf_gtomo.inference.robust.certificate import ASYMPTOTIC, no_certificate, robust_certificate
from sf_gtomo.inference.robust.estimate import MomentEstimate
from sf_gtomo.inference.tables.calibrated import Chain, uncertainty_findings
from sf_gtomo.inference.tables.raw_moments import RawMoments
from sf_gtomo.results.reports import MeasuredMoments, Reports
from sf_gtomo.results.result import Result
from sf_gtomo.workflows.fit.fitted import Fitted
from sf_gtomo.workflows.outcome import Remarks
from sf_gtomo.workflows.tables.given import Given

_UNTESTED = (
    " They assume independent shots of one Gaussian state, which a summary of the shots can show "
    "only in part."
)
_NO_ERRORS = (
    "No error bars and no certificate are given: there are no counts, and no scatter that could "
    "stand in for them. State the number of `shots` if you know it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Summarised:
    """The raw moments of a `signal` of so many `shots` (0 if unknown), and its detectors' `chain`.

    Attributes:
        uncertified: Why these data give error bars but no epsilon, if so.
        screened: Whether every record was seen shot by shot.
    """

    measurement: str
    signal: RawMoments
    chain: Chain
    shots: int
    remarks: Remarks
    uncertified: str | None = None
    screened: bool = False

    def result(self, given: Given, ignore_diagnostics: bool) -> Result:
        """Return the result, with as much of a guarantee as the data bear."""
        estimate, errors = (
            given.estimate(self.chain, self.signal),
            self.chain.has_errors(self.signal),
        )
        level = TABLE_TESTS.of(FIT_ALARMS["signal"])["uncertainty"]
        remarks = self.remarks + Remarks(
            uncertainty_findings(estimate, level, errors=errors),
            reports=Reports(
                tested=("uncertainty",), moments=MeasuredMoments(*self.chain.moments(self.signal))
            ),
        )
        if errors and self.uncertified is None:
            conclusion = _certified(estimate, given.delta, self.screened)
        else:
            kept = estimate if errors else None
            conclusion = Conclusion.of(no_certificate(estimate), (), "asymptotic", kept)
            reason = f"No certificate is given: {self.uncertified}. The error bars need none."
            remarks += Remarks(uncertified=reason if errors else _NO_ERRORS)
        calibration = given.calibration(self.chain, len(self.signal.mean))
        result = Fitted(conclusion, self.shots, remarks).result(
            self.measurement, calibration, Remarks(), given.delta, ignore_diagnostics
        )
        if given.reference is None:
            return result
        # The general words would call the amplifier's noise a dark record, and its gain exact.
        details = {k: v for k, v in result.details.items() if k != "calibration"}
        stated = self._stated(given.phase_error)
        return replace(result, details=details, assumptions=(stated, *remarks.assumptions))

    def _stated(self, phase_error: float) -> str:
        parts = []
        for name in ("gain", "reference_photons", "efficiency"):
            numbers = [
                f"{value:.4g} +- {tolerance:.4g}" if tolerance else f"{value:.4g} (exact)"
                for value, tolerance in zip(*self.chain.stated[name], strict=True)
            ]
            parts.append(f"{name.replace('_', ' ')} {', '.join(dict.fromkeys(numbers))}")
        phases = f"+- {1000 * phase_error:g} mrad" if phase_error else "(exact)"
        return f"Taken as stated: {'; '.join(parts)}; every phase {phases}."


def _certified(estimate: MomentEstimate, delta: float, screened: bool) -> Conclusion:
    """Return the asymptotic certificate. Its budget weighs each error by what it adds alone."""
    warning = ASYMPTOTIC if screened else ASYMPTOTIC + _UNTESTED
    whole = Conclusion.of(robust_certificate(estimate, delta), [warning], "asymptotic", estimate)
    alone = replace(estimate, sources=estimate.sources[:1], tolerances=())
    parts = {each.name: alone.with_errors(tolerances=[each]) for each in estimate.tolerances}
    if estimate.sources[1:]:
        parts["calibration"] = alone.with_errors(estimate.sources[1:])
    if not parts:
        return whole
    least = robust_certificate(alone, delta).epsilon
    added = {
        name: max(robust_certificate(x, delta).epsilon - least, 0) for name, x in parts.items()
    }
    return replace(whole, budget=Budget.of(whole.epsilon, least, added))
