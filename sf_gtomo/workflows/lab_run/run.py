"""A run that pauses on disk, for a table that is set by hand or by other software."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from sf_gtomo.gaussian.checks import check_count
from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.measurement.within import Stated
from sf_gtomo.protocols.protocol import protocol_from_arguments
from sf_gtomo.records.limits import MAX_MODES
from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.sources import PathLike
from sf_gtomo.results.fields import preview_rows
from sf_gtomo.results.reports import Reports
from sf_gtomo.results.result import Result
from sf_gtomo.results.round import Round
from sf_gtomo.workflows.calibration import Readings, check_units_given
from sf_gtomo.workflows.lab_run.corrections import recalibrated, without_last_record
from sf_gtomo.workflows.lab_run.folder import check_unused, writing
from sf_gtomo.workflows.lab_run.intake import Receipt, take_in
from sf_gtomo.workflows.lab_run.ledger import Ledger, read_ledger, shots_path, write_ledger
from sf_gtomo.workflows.lab_run.opening import open_record, units_of
from sf_gtomo.workflows.lab_run.rounds import readings_of
from sf_gtomo.workflows.lab_run.sheet import Sheet, write_sheet
from sf_gtomo.workflows.lab_run.status import Status, next_action, status_of
from sf_gtomo.workflows.outcome import Remarks, result_of_run
from sf_gtomo.workflows.provenance import inputs_of
from sf_gtomo.workflows.screening import JOINT_TESTS


class LabRun:
    """The run kept in `folder`. The object holds no state: every call reads the folder.

    >>> import tempfile
    >>> import numpy as np
    >>> import sf_gtomo as gt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = gt.LabRun.start(folder, modes=1, protocol="heterodyne", shots=5000)
    ...     vacuum = np.random.default_rng(0).normal(size=(5000, 2))
    ...     print(run.submit(vacuum, vacuum_variance=1).shots_used, run.result().epsilon < 0.2)
    5000 True
    """

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        read_ledger(self.folder)

    @classmethod
    def start(
        cls,
        folder: PathLike,
        *,
        modes: int,
        protocol: str = "adaptive",
        epsilon: float | None = None,
        delta: float = 0.05,
        shots: int | None = None,
        rule: str = "certified",
        squeezing_db: float | None = None,
        lab: Lab | None = None,
        scheme: str = "signal",
        max_copies: int | None = None,
    ) -> LabRun:
        """Begin a run on `modes` modes in a new or empty folder; the rest is as in `tomography`."""
        if check_count("modes", modes) > MAX_MODES:
            raise ValueError(f"modes must be at most {MAX_MODES}, got {modes}")
        chosen = protocol_from_arguments(
            modes=modes,
            protocol=protocol,
            rule=rule,
            epsilon=epsilon,
            shots=shots,
            delta=delta,
            squeezing_db=squeezing_db,
            lab=lab,
            scheme=scheme,
            max_copies=max_copies,
        )
        first: Any = chosen.next_step([])
        path = Path(folder)
        path.mkdir(parents=True, exist_ok=True)
        check_unused(path)
        with writing(path):
            check_unused(path)
            write_ledger(path, Ledger(chosen.goal, first))
        return cls(path)

    def next(self) -> Sheet | None:
        """Write the open round's setting to the folder and return it; None once finished."""
        with writing(self.folder):
            ledger = read_ledger(self.folder)
            if ledger.halted is not None:
                raise ValueError(next_action(ledger))
            if ledger.request is None:
                return None
            anew = all(each.sitting != ledger.request.sitting for each in ledger.rounds)
            wanted = ledger.round, ledger.pending, ledger.shots_wanted
            sheet = write_sheet(self.folder, *wanted, anew=anew)
            if not ledger.shown:
                write_ledger(self.folder, replace(ledger, shown=True))
        return sheet

    def submit(
        self,
        record: ArrayLike | PathLike | Sequence[PathLike],
        *,
        vacuum_variance: Stated | None = None,
        vacuum: Readings | None = None,
        dark: Readings | None = None,
        round: int | None = None,
        options: ReadOptions | None = None,
        ignore_diagnostics: bool = False,
    ) -> Receipt:
        """Add shots of the open round's setting. A refused record leaves the run as it was.

        Args:
            record: Files in any form that `fit` reads, or samples: real (shots, 2n) with the
                detectors in order of mode, or complex (shots, n); for adaptive homodyne real
                (shots, n). It may have fewer or more shots than were asked for.
            vacuum_variance: The shot-noise variance of one detector's column, without electronic
                noise; or one for each detector. Either this or `vacuum` is required.
            vacuum, dark: Records with the signal and ancillas blocked, and with the local
                oscillators blocked too. Offsets are removed, and their error enters epsilon.
            round: Refuse the record unless this round is the open one.
            options: What the files leave open.
            ignore_diagnostics: Accept shots that break the uncertainty principle.
        """
        with writing(self.folder):
            ledger = read_ledger(self.folder)
            if ledger.request is None:
                raise ValueError(f"No more shots are wanted. {next_action(ledger)}")
            if round is not None and round != ledger.round:
                raise ValueError(f"round must be the open one, {ledger.round}, got {round!r}.")
            check_units_given(vacuum_variance, vacuum)
            shots = open_record(record, options, ledger.request.setting, (vacuum, dark))
            units = units_of(ledger, vacuum_variance, vacuum, dark, options, shots)
            inputs = inputs_of({"record": record, "vacuum": vacuum, "dark": dark})
            try:
                ledger, receipt = take_in(
                    self.folder, ledger, shots, units, inputs, ignore_diagnostics
                )
                write_ledger(self.folder, ledger)
            finally:
                self._remove_unaccepted_shots()
        return receipt

    def recalibrate(
        self,
        *,
        vacuum_variance: Stated | None = None,
        vacuum: Readings | None = None,
        dark: Readings | None = None,
        options: ReadOptions | None = None,
        ignore_diagnostics: bool = False,
    ) -> None:
        """Read every accepted record in other units, given as for `submit`. No shot is lost.

        Each keeps the setting that it was taken with. A finished run may then want more shots, and
        a halted one may go on.
        """
        with writing(self.folder):
            ledger = read_ledger(self.folder)
            units = units_of(ledger, vacuum_variance, vacuum, dark, options)
            blanks = inputs_of({"vacuum": vacuum, "dark": dark})
            ledger = recalibrated(self.folder, ledger, units, blanks, ignore_diagnostics)
            write_ledger(self.folder, ledger)

    def undo(self) -> None:
        """Withdraw the last record. Its shots and their setting are kept in `withdrawn`.

        If they were certifying shots, the result carries a warning: discarding shots for their
        outcome would void the certificate.
        """
        with writing(self.folder):
            write_ledger(self.folder, without_last_record(self.folder, read_ledger(self.folder)))
            self._remove_unaccepted_shots()

    def status(self) -> Status:
        """Return what has been accepted and what is wanted."""
        return status_of(read_ledger(self.folder))

    def result(self, *, ignore_diagnostics: bool = False) -> Result:
        """Return the result of the finished run, as it was worked out when the run ended."""
        ledger = read_ledger(self.folder)
        if ledger.conclusion is None:
            raise ValueError(f"There is no result. {next_action(ledger)}")
        tested = (
            (*JOINT_TESTS, "calibration") if ledger.rounds[-1].calibration.measured else JOINT_TESTS
        )
        # The first format kept no provenance, and ran fewer diagnostics.
        reports = Reports(tested=tested if ledger.provenance else None)
        result = result_of_run(
            ledger.goal,
            ledger.conclusion,
            ledger.rounds,
            [Round(**each.asked()) for each in ledger.rounds],
            Remarks(ledger.all_findings, ledger.warnings, reports),
            ignore_diagnostics=ignore_diagnostics,
            last_readings=self._last_readings(ledger),
        )
        return replace(result, provenance=ledger.provenance)

    def __repr__(self) -> str:
        return f"LabRun({str(self.folder)!r})"

    def _last_readings(self, ledger: Ledger) -> Array | None:
        last = len(ledger.pieces) - 1
        if not shots_path(self.folder, last).exists():
            return None  # A finished run may be archived without its shots.
        piece = ledger.pieces[last]
        block = next(readings_of(self.folder, last, piece))
        return piece.calibration.in_vacuum_units(block[: preview_rows(block.shape[1])])

    def _remove_unaccepted_shots(self) -> None:
        # By the ledger on disk, since an interrupt may have come just after the commit.
        index = len(read_ledger(self.folder).pieces)
        while shots_path(self.folder, index).exists():
            shots_path(self.folder, index).unlink()
            index += 1
