"""What the fit of a record yields, whichever the measurement."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.conclusion import Conclusion
from sf_gtomo.measurement.calibration import Calibration
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.result import Result
from sf_gtomo.workflows.outcome import Remarks, result_of


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `conclusion` from so many `shots`, with the diagnostics that it depends on."""

    conclusion: Conclusion
    shots: int
    remarks: Remarks
    preview: Array | None = None

    def result(
        self, measurement: str, calibration: Calibration, read: Remarks, delta: float, ignore: bool
    ) -> Result:
        """Return the result. `read` is what reading and calibrating the record had to say."""
        remarks = self.remarks + read
        measured = remarks.reports.moments
        if measured and any(finding.name == "uncertainty" for finding in remarks.findings):
            variances = np.array2string(np.diagonal(measured.cov), precision=4, threshold=12)
            text = f"{variances}; the state below is made physical"
            remarks += Remarks(reports=Reports(measured_variances=text))
        lab = calibration.lab
        if calibration.dark or not np.isscalar(lab.electronic_noise):
            # Each detector's own noise is in the reports.
            lab = replace(lab, electronic_noise=float(calibration.electronic_noise.mean()))
        return result_of(
            self.conclusion,
            calibration,
            remarks,
            ignore_diagnostics=ignore,
            delta=delta,
            copies=self.shots,
            protocol=measurement,
            lab=lab,
            preview=self.preview,
        )
