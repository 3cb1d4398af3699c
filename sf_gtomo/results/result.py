"""A reconstructed state with its guarantee, and its file."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sf_gtomo.circuits.circuit import Circuit
from sf_gtomo.gaussian.checks import check_count, check_number, check_probability
from sf_gtomo.gaussian.state import GaussianState
from sf_gtomo.results.fields import ResultFields
from sf_gtomo.results.figures import as_json, listed_figures
from sf_gtomo.results.round import with_sittings
from sf_gtomo.results.summary import summarise
from sf_gtomo.storage.format import Format, read_json
from sf_gtomo.storage.outputs import write_output
from sf_gtomo.storage.schema import decode, encode


def _from_version_1(data: dict[str, Any]) -> dict[str, Any]:
    return {**data, "rounds": with_sittings(data["rounds"])}


FORMAT = Format("sf-gtomo-result", (_from_version_1,))
# A file that lost one of these must not fall back on a default that claims more.
_QUALIFIERS = ("rule", "guarantee", "warnings", "findings", "overridden", "region", "lab")


class Result(ResultFields):
    """With probability 1 - `delta`, the true state is within trace distance `epsilon` of `state`.

    Attributes:
        epsilon: None if the certificate is withheld; 1 if the data certify nothing.
        copies: Copies of the state consumed, all rounds counted; 0 if a table does not tell.
        guarantee: "finite-sample" if proved for this number of shots, otherwise "asymptotic".
        warnings: Everything that a reader of `epsilon` should know.
        findings: The diagnostics that failed. They withhold the certificate unless `overridden`.
        region: The confidence region behind `intervals`.
        details: `reports` as JSON values.
        provenance: The version, arguments, seed and inputs; None for a result of version 0.1.0.
        preview: Up to 1000 shots as points in phase space, for plots.
        robust: Figures whose error bars assume neither Gaussian nor independent shots. They are
            given also when `epsilon` is withheld. None if the units are wrong or shots repeat.
        budget: What statistics, calibration and each tolerance add to `epsilon`; None if withheld.
        assumptions: Which numbers were taken as exact and which as lying in a range, in words.
    """

    def to_dict(self, *, preview: bool = False) -> dict[str, Any]:
        """Return the result as JSON values, in the format of docs/formats.md."""
        data = encode(self if preview else replace(self, preview=None))
        if self.region:
            del data["region"]["state"]
        if self.robust:
            # The usual figures go first, for readers of the file. Loading works them out anew.
            figures = {
                x.name: as_json(x.interval) for x in listed_figures(self.robust, self.reports)
            }
            data["robust"] = {**figures, **data["robust"]}
        source = self.rounds[0].source if self.rounds else None
        return {"format": FORMAT.tag, **data, "source": source and source.to_dict()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Result:
        """Return the result that `to_dict` described, in this release or an earlier one."""
        return FORMAT.parse({"format": f"{FORMAT.name}/1", **data}, _decoded, "the result")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to `path` as JSON, atomically and at full precision; see `load`.

        It replaces no file but an earlier result.
        """
        write_output(path, json.dumps(self.to_dict(preview=True), allow_nan=False) + "\n", "result")

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page for a paper. It needs the extra "plot".

        It has the figures, the error budget, the assumptions, the diagnostics, the pictures, a
        methods paragraph and a LaTeX table. It replaces no file but an earlier report.
        """
        from sf_gtomo.report.page import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        return summarise(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(summarise(self))}</pre>"


def load(path: str | os.PathLike[str]) -> Result:
    """Return the result that `Result.save` or the command line wrote to `path`."""
    return FORMAT.parse(read_json(path), _decoded, path)


def _decoded(data: Mapping[str, Any]) -> Result:
    if lost := [key for key in _QUALIFIERS if key not in data]:
        raise KeyError(lost[0])
    state = GaussianState.from_dict(data["state"])
    region = data["region"] and {**data["region"], "state": state}
    result = decode({**data, "state": state, "region": region}, Result)
    check_number("epsilon", result.epsilon or 0, minimum=0, maximum=1)
    check_probability("delta", result.delta)
    check_count("copies", result.copies, minimum=0)
    if not data["source"]:
        return result
    modelled: Any = {"source": Circuit.from_dict(data["source"]), "lab": result.lab}
    return replace(result, rounds=tuple(replace(each, **modelled) for each in result.rounds))
