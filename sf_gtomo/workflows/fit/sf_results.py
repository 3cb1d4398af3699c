"""The units of a Strawberry Fields result, against what the user states beside it."""

from __future__ import annotations

from typing import Any

import numpy as np

from sf_gtomo.gaussian.checks import check_array
from sf_gtomo.measurement.within import split
from sf_gtomo.records.sf_results import is_sf_result, lacks_hbar, samples_of
from sf_gtomo.workflows.outcome import Remarks

_CURRENT_HBAR = (
    "These Strawberry Fields results keep no state, so they are taken to be at the current hbar of "
    "{:g}. If they were run at another, give half of it as `vacuum_variance`."
)


def in_known_units(
    result: Any, phases: object, stated: Any, vacuum: object
) -> tuple[Any, Any, Remarks]:
    """Return the samples of a Strawberry Fields result, the vacuum variance to use, and doubts."""
    samples, variance = samples_of(result)
    if is_sf_result(vacuum) and samples_of(vacuum)[1] != variance:
        raise ValueError("The `vacuum` was run at another hbar or with another measurement.")
    if phases is None and not np.iscomplexobj(samples):
        raise ValueError(
            "This Strawberry Fields result holds homodyne samples, but not their angles; give "
            "`phases`. Several results at different angles may be passed as a list."
        )
    if lacks_hbar(result) and not np.iscomplexobj(samples) and vacuum is None:
        if stated is not None:
            return samples, stated, Remarks()
        return samples, variance, Remarks((), [_CURRENT_HBAR.format(2 * variance)])
    levels = split(stated)[0]
    if stated is not None and not np.allclose(check_array("vacuum_variance", levels), variance):
        raise ValueError(
            f"These Strawberry Fields samples have the vacuum variance {variance:g}, got {stated}; "
            "leave `vacuum_variance` out. Heterodyne amplitudes have 1/2 at every hbar."
        )
    return samples, variance if vacuum is None and stated is None else stated, Remarks()
