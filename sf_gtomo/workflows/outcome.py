"""From a conclusion and the diagnostics to the result that the user sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.budget import STATISTICS, Budget
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.inference.finding import Finding, one_of_each
from sf_gtomo.inference.risk import FIT_ALARMS, JITTER_TESTS, delta_split
from sf_gtomo.inference.robust.table import overcorrection_findings, robust_figures
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.measurement.observation import Observation
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.results.assumptions import assumptions_of
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.result import Result
from sf_gtomo.results.round import Round


@dataclass(frozen=True, eq=False)
class Remarks:
    """What a step on the way to a result has to say. Those of several steps add up with `+`."""

    findings: Sequence[Finding] = ()
    warnings: Sequence[str] = ()
    reports: Reports = field(default_factory=Reports)
    assumptions: Sequence[str] = ()
    fitted_phases: bool = False
    uncertified: str = ""  # Why data of this kind give no epsilon, whatever the diagnostics say.

    def __add__(self, other: Remarks) -> Remarks:
        return Remarks(
            (*self.findings, *other.findings),
            (*self.warnings, *other.warnings),
            self.reports | other.reports,
            (*self.assumptions, *other.assumptions),
            self.fitted_phases or other.fitted_phases,
            self.uncertified or other.uncertified,
        )


def result_of(
    conclusion: Conclusion,
    calibration: Calibration,
    remarks: Remarks,
    *,
    ignore_diagnostics: bool,
    **fields: Any,
) -> Result:
    """Return the result of a fit or a run. Findings withhold its certificate unless ignored.

    `calibration` is that of the certifying shots, and `fields` are the result's other fields.
    """
    findings, reports = tuple(dict.fromkeys(remarks.findings)), remarks.reports
    robust, estimate = None, conclusion.estimate
    if estimate is not None:
        level = JITTER_TESTS.of(FIT_ALARMS["signal"])["uncertainty"]
        findings += overcorrection_findings(estimate, findings, level)
        robust = robust_figures(estimate, fields["delta"], calibration.table, findings)
    undetermined = any(finding.name == "undetermined" for finding in findings)
    undetermined = undetermined or bool(remarks.uncertified)
    withheld = undetermined or (bool(findings) and not ignore_diagnostics)
    warnings = [*remarks.warnings, *(() if withheld else conclusion.warnings)]
    warnings += [finding.message for finding in findings]
    if remarks.uncertified:
        warnings.append(remarks.uncertified)
    if estimate is not None and robust is None:
        warnings.append("No robust figures are given: wrong units or repeated shots void them too.")
    budget = conclusion.budget or Budget({STATISTICS: conclusion.epsilon})
    if conclusion.epsilon == 1 and budget.largest != STATISTICS and not withheld:
        warnings.append(f"Epsilon is 1, and its largest part is that of `{budget.largest}`.")
    if withheld and not undetermined:
        reports = replace(reports, finite_sample=None)
        warnings.append(
            "The certificate is withheld, because it assumes independent shots of one Gaussian "
            "state. `ignore_diagnostics` overrides this."
        )
    elif findings and not withheld:
        warnings.append(
            "Failed diagnostics were overridden: epsilon holds only if the shots are nevertheless "
            "independent draws from one Gaussian state."
        )
    if calibration.measured or not fields.get("rounds"):
        shares = delta_split(calibration.measured).of(fields["delta"])
        reports |= Reports.of_calibration(calibration, shares["calibration"])
    if remarks.fitted_phases:
        reports |= Reports(fitted_phases=True)
    certifying = [each.setting for each in fields.get("rounds", ()) if each.stage == "certify"]
    return Result(
        state=conclusion.region.state,
        epsilon=None if withheld else conclusion.epsilon,
        region=None if withheld else conclusion.region,
        guarantee=conclusion.guarantee,
        warnings=tuple(warnings),
        findings=findings,
        overridden=bool(findings) and not withheld,
        details=reports.to_dict(),
        robust=robust,
        budget=None if withheld else budget,
        assumptions=(
            *assumptions_of(calibration, certifying, fitted_phases=remarks.fitted_phases),
            *remarks.assumptions,
        ),
        **fields,
    )


def result_of_run(
    goal: Goal,
    conclusion: Conclusion,
    history: Sequence[Observation],
    rounds: Sequence[Round],
    remarks: Remarks,
    *,
    ignore_diagnostics: bool,
    last_readings: Array | None,
) -> Result:
    """Return the result of a finished run. `last_readings` of its last round are for the plots."""
    if remarks.reports.tested and history[0].stage != "certify" and history[-1].sitting > 1:
        remarks += Remarks(reports=Reports(tested=("disagreement",)))
    return result_of(
        conclusion,
        history[-1].calibration,
        replace(remarks, findings=one_of_each(remarks.findings)),
        ignore_diagnostics=ignore_diagnostics,
        delta=goal.delta,
        copies=sum(each.copies for each in rounds),
        protocol=goal.protocol,
        rule=goal.rule,
        rounds=tuple(rounds),
        lab=goal.lab,
        preview=preview_of(last_readings, history[-1], conclusion),
    )


def preview_of(readings: Array | None, taken: Observation, conclusion: Conclusion) -> Array | None:
    """Return `readings` (with the vacuum's variance as 1) as points around the estimate."""
    if readings is None or taken.model.projection is not None:
        return None
    points = readings @ taken.setting.readout(taken.calibration.lab).T
    return points - (taken.model.gain - 1) * conclusion.region.state.means
