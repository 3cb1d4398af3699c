"""Whether a paused run has seen some shots before, and with which setting they were taken."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from sf_gtomo.errors import RepeatedShotsError
from sf_gtomo.inference.diagnostics.repeats import WINDOW, Repeats, Source
from sf_gtomo.workflows.lab_run.ledger import Ledger, Piece, shots_path
from sf_gtomo.workflows.lab_run.shots import read_shots, stored_shape


def refuse_repeats(folder: Path, ledger: Ledger, piece: Piece) -> None:
    """Refuse the next `piece` if it repeats accepted shots."""
    accepted = {shots_path(folder, index): each for index, each in enumerate(ledger.pieces)}
    for path in _sharing_shots(shots_path(folder, len(accepted)), piece, accepted):
        raise RepeatedShotsError(
            f"These shots were already submitted: they repeat record {accepted[path].record}, "
            f"accepted for round {accepted[path].round}. Nothing was added; `lab status` shows "
            "what is wanted, and `lab undo` withdraws the last record."
        )


def submitted_again(folder: Path, ledger: Ledger, piece: Piece, trusting: bool) -> bool:
    """Tell whether the next `piece` was withdrawn from this round. Refuse another setting's shots.

    Runs of the first format kept no setting with withdrawn shots. Once the setting has changed,
    those are taken only if `trusting`.
    """
    known = {each.file: each for each in ledger.withdrawn}
    setting, again = ledger.pending[0].setting, False
    files = sorted((folder / "withdrawn").glob("*.npy"))
    for path in _sharing_shots(shots_path(folder, len(ledger.pieces)), piece, files):
        if path.name not in known:
            if not (trusting or all(setting.same_as(each.setting) for each in ledger.rounds)):
                raise ValueError(
                    "These shots were withdrawn by an earlier release, which did not keep their "
                    f"setting. If you are sure that it was the one that round {ledger.round} has "
                    "now, `ignore_diagnostics` accepts them."
                )
        elif not known[path.name].setting.same_as(setting):
            raise ValueError(
                f"These shots were taken for round {known[path.name].round} and withdrawn, and "
                f"their setting is not the one that round {ledger.round} has now. Nothing was "
                "added. Submit withdrawn records in their first order, or measure the setting "
                "that `lab next` shows. `lab recalibrate` corrects units without withdrawing."
            )
        else:
            again = again or known[path.name].round == ledger.round
    return again


def _sharing_shots(new: Path, piece: Piece, others: Iterable[Path]) -> Iterator[Path]:
    """Yield those of `others` that share a stretch of shots with the file `new`."""
    noise = math.sqrt(piece.calibration.vacuum_variance[0])
    for other in others:
        files = sorted((new, other), key=stored_shape)
        if stored_shape(files[0])[0] < 2 * WINDOW and _open_alike(files):
            yield other
            continue
        repeats, sources = Repeats(), [Source.named(path.name) for path in files]
        for path, source in zip(files, sources, strict=True):
            for block in read_shots(path, stored_shape(path)):
                repeats.add(source, block, noise if path == new else math.inf)
        if tuple(sources) in repeats.pairs():
            yield other


def _open_alike(files: Sequence[Path]) -> bool:
    """Records too short for a window are known by their opening values."""
    first, second = (next(read_shots(path, stored_shape(path)))[: 2 * WINDOW] for path in files)
    rows = min(len(first), len(second))
    return first.shape[1] == second.shape[1] and np.allclose(first[:rows], second[:rows], 1e-5, 0)
