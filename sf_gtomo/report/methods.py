"""The methods paragraph of a result. Every sentence follows from what the result holds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from sf_gtomo.distance.printing import rounded_up
from sf_gtomo.measurement.observation import by_sitting
from sf_gtomo.results.diagnostics import diagnostic_outcomes
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.wording import confidence_of

_PAPER = "Bittel, Mele, Eisert and Mele (arXiv:2508.14979)"


def methods(result: ResultFields) -> str:
    """Return the paragraph as plain text."""
    parts = _measurement(result), _calibration(result), _diagnostics(result), _errors(result)
    version = f" {result.provenance.version}" if result.provenance else ""
    closing = f"The analysis was made with sf_gtomo{version}."
    return " ".join([*(sentence for part in parts for sentence in part), closing])


def _measurement(result: ResultFields) -> Iterator[str]:
    state = f"the means and covariance of a {result.state.num_modes}-mode state of light"
    if not result.rounds:
        # Only records of single shots are searched for repeats.
        shots = "repeated" in (result.reports.tested or ("repeated",))
        data = f"{result.copies:,} {result.protocol} shots" if shots else f"{result.protocol} data"
        yield f"We estimated {state} from {data}."
        yield from result.reports.method or ()
        return
    last, sittings = result.rounds[-1].setting, by_sitting(result.rounds)
    if last.homodyne:
        how = "homodyne detection, at settings chosen from the shots before"
    elif last.scheme == "transpose":
        how = f"joint measurement with the transposed state, after {_PAPER}"
    elif any(each.stage == "unsqueeze" for each in result.rounds):
        how = f"heterodyne detection with adaptively squeezed ancillas, after {_PAPER}"
    else:
        how = "heterodyne detection"
    simulated = "simulated " if result.rounds[-1].backend != "device" else ""
    yield f"We estimated {state} from {result.copies:,} {simulated}copies, by {how}."
    certifying = sum(each.copies for each in result.rounds if each.stage == "certify")
    steering = sum(each[0].stage != "certify" for each in sittings)
    if steering and certifying:
        steps = "one step" if steering == 1 else f"{steering} steps"
        yield (
            f"Of these, {result.copies - certifying:,} steered the measurement in {steps}, and the "
            f"estimate rests on the other {certifying:,}."
        )


def _calibration(result: ResultFields) -> Iterator[str]:
    reports = result.reports
    blanks = {
        "signal blocked": reports.vacuum_record,
        "local oscillator blocked": reports.dark_record,
    }
    if taken := [f"the {name}" for name, record in blanks.items() if record]:
        yield f"The detectors were calibrated with {_joined(taken, 'and with')}."
    if reports.calibration:
        yield f"The calibration, in the record's linear units, is: {reports.calibration}."
    yield "Figures refer to the light before the detectors, with the vacuum's variance as 1."
    yield from (text.replace("+-", "±") for text in result.assumptions)


def _diagnostics(result: ResultFields) -> Iterator[str]:
    outcomes = diagnostic_outcomes(result)
    passed = [each.fault for each in outcomes if not each.messages]
    failed = [each.fault for each in outcomes if each.messages]
    if passed:
        yield f"Statistical tests found no sign of {_joined(passed, 'or')}."
    if failed:
        verdict = ", which we chose to override" if result.overridden else ""
        yield f"The data show {_joined(failed)}{verdict}."


def _errors(result: ResultFields) -> Iterator[str]:
    confidence = confidence_of(result.delta)
    if result.epsilon is None or result.epsilon >= 1:
        yield "No bound on the trace distance is claimed."
    else:
        kind = "is proved for this number of shots"
        if result.guarantee != "finite-sample":
            kind = "is asymptotic in the amount of data"
        target = "the state before the stated phase noise" if result.lab.jitters else "the state"
        yield (
            f"If the shots are independent and {target} is Gaussian, it lies within a trace "
            f"distance of ε = {rounded_up(result.epsilon)} of the estimate, at {confidence} "
            f"confidence. This bound {kind}, and the certified intervals hold together with it."
        )
        if result.budget and len(result.budget) > 1:
            shares = [f"{x:.2g} from {name.replace('_', ' ')}" for name, x in result.budget.items()]
            yield f"It is made up of {_joined(shares)}."
    if result.robust:
        yield (
            f"Standard errors and their {confidence} intervals are asymptotic, and each holds on "
            "its own."
        )
        yield from result.robust.notes


def _joined(items: Sequence[str], last: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {last} {items[-1]}"
