"""From a protocol's conclusion and the diagnostics to the result that the user sees."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.finding import Finding
from sf_gtomo.protocols.goal import Goal
from sf_gtomo.protocols.messages import Conclusion
from sf_gtomo.results.result import Result, preview_rows
from sf_gtomo.results.round import Round

# False alarms on a table's shots: these levels, the second once a round, stay below 2% together.
FINAL_LEVEL = 0.01
ROUND_LEVEL = 1e-4


def result_of_run(
    goal: Goal,
    conclusion: Conclusion,
    rounds: Sequence[Round],
    *,
    findings: Sequence[Finding] = (),
    ignore_diagnostics: bool = False,
    notices: Sequence[str] = (),
    last_samples: Array | None = None,
) -> Result:
    """Return the result of a finished run. `findings` withhold its certificate unless ignored.

    `last_samples` are homodyne values of the last round, at hbar = 2, for the plots.
    """
    state, preview = conclusion.region.state, None
    if last_samples is not None:
        setting = rounds[-1].setting
        kept = last_samples[: preview_rows(len(state.means))]
        preview = (
            kept @ setting.readout(goal.lab).T - (setting.model(goal.lab).gain - 1) * state.means
        )
    result = Result(
        state=state,
        epsilon=conclusion.epsilon,
        delta=goal.delta,
        copies=sum(each.copies for each in rounds),
        protocol=goal.protocol,
        rule=goal.rule,
        warnings=(*notices, *conclusion.warnings),
        rounds=tuple(rounds),
        region=conclusion.region,
        lab=goal.lab,
        preview=preview,
    )
    return with_findings(result, findings, ignore_diagnostics)


def with_findings(result: Result, findings: Sequence[Finding], ignored: bool) -> Result:
    """Return `result` with these failed diagnostics. They withhold epsilon unless `ignored`."""
    if not findings:
        return result
    if ignored:
        result = replace(result, overridden=True)
        verdict = (
            "Failed diagnostics were overridden: epsilon holds only if the shots are nevertheless "
            "independent draws from one Gaussian state."
        )
    else:
        result = replace(result, epsilon=None, region=None)
        verdict = (
            "The certificate is withheld, because it assumes independent shots of one Gaussian "
            "state. ignore_diagnostics (--ignore-diagnostics) overrides this."
        )
    warnings = (*result.warnings, *(finding.message for finding in findings), verdict)
    return replace(result, findings=tuple(findings), warnings=warnings)
