"""From the arguments of a submission to its record and its units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sf_gtomo.inference.risk import RUN_ALARMS
from sf_gtomo.measurement.setting import Setting
from sf_gtomo.measurement.within import Stated
from sf_gtomo.protocols.protocol import protocol_for
from sf_gtomo.records.options import ReadOptions, checked_options
from sf_gtomo.records.read import read_record
from sf_gtomo.records.record import Record
from sf_gtomo.records.sources import names_files
from sf_gtomo.workflows.calibration import Calibrated, Readings, calibrate
from sf_gtomo.workflows.detector_lists import signal_from_array
from sf_gtomo.workflows.lab_run.ledger import Ledger


def open_record(
    given: Any, options: ReadOptions | None, setting: Setting, blanks: tuple[object, ...]
) -> Record:
    """Return the files or samples `given` as a record with a column for each detector."""
    # A homodyne setting fixes the phases, so only the quadratures are read, as of a vacuum record.
    kind, width = "calibration" if setting.homodyne else "heterodyne", setting.detectors
    options = checked_options(options)
    if names_files(given):
        # The round's table tells the user this order.
        options = replace(options, expected_ordering="xxpp")
        record = read_record(
            given, measurement=kind, options=options, exclude=blanks, is_signal=True
        )
    else:
        record = signal_from_array(given, None, kind, options, blanks)
    if record.columns != width:
        raise ValueError(
            f"The record must have {width} real columns, one for each detector, got "
            f"{record.columns} ({record.description})."
        )
    return record


def units_of(
    ledger: Ledger,
    vacuum_variance: Stated | None,
    vacuum: Readings | None,
    dark: Readings | None,
    options: ReadOptions | None,
    signal: Record | None = None,
) -> Calibrated:
    """Return the calibration of the run's detectors, if its rule can include it."""
    protocol = protocol_for(ledger.goal)
    stated: Any = vacuum_variance
    units = calibrate(
        ledger.goal.lab,
        protocol.first_setting.detectors,
        vacuum_variance=None if stated is None else np.ravel(stated),
        vacuum=vacuum,
        dark=dark,
        level=RUN_ALARMS["blanks"],
        signal=signal,
        options=replace(checked_options(options), expected_ordering="xxpp"),
    )
    protocol.check_calibration(units.calibration)
    return units
