"""The optical circuit of a round."""

from __future__ import annotations

from typing import Any

import numpy as np

from sf_gtomo.circuits.circuit import Gate
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.gaussian.symplectic import r_to_db
from sf_gtomo.measurement.lab import Lab
from sf_gtomo.plots.canvas import BLUE, GREY, ORANGE, axes, pyplot
from sf_gtomo.results.round import Round

MOST_MODES_DRAWN = 12
_BOX_WIDTH = 1.1
_SPLITTER_PITCH = 0.55


def circuit(round: Round, *, ax: Any = None) -> Any:
    """Draw `round`'s signal and ancilla rails, squeezers, beam splitters and detectors."""
    setting, lab = round.setting, round.lab or Lab()
    n, rails, transposed = setting.modes, setting.detectors, setting.scheme == "transpose"
    if n > MOST_MODES_DRAWN:
        raise ValueError(f"a circuit is drawn for at most {MOST_MODES_DRAWN} modes, got {n}")
    ax = axes(ax, (7.5 + 0.35 * n, 1.0 + 0.525 * rails))
    gates = compile_round(setting, lab=Lab(ancilla_efficiency=lab.ancilla_efficiency)).gates

    _box(ax, 0, range(n), "state\n$\\rho$" if n > 1 else "$\\rho$", BLUE)
    if transposed:
        _box(ax, 0, range(n, 2 * n), "copy\n$\\rho^T$" if n > 1 else "$\\rho^T$", ORANGE)
    else:
        for mode in range(n, rails):
            _box(ax, 0, [mode], "vacuum", GREY)
    x = 0.0
    for name in ("Sgate", "LossChannel", "Rgate", "Interferometer"):
        column = [gate for gate in gates if gate.name == name]
        x += 1.4 * bool(column)
        for gate in column:
            _box(ax, x, gate.modes, _label(gate), BLUE if gate.modes[0] < n else ORANGE)
    x += 0.7
    for mode in range(rails - n):
        x += _SPLITTER_PITCH
        ax.plot([x, x], [mode, n + mode], "-D", color="black", markersize=6, linewidth=1.4)
    if not setting.homodyne:
        ax.text(x - _SPLITTER_PITCH * (n - 1) / 2, -0.45, "50:50", ha="center", fontsize=9)
    x += 1.1
    for mode, angle in enumerate(np.degrees(setting.angles)):
        colour, quadrature = (BLUE, "x") if mode < n else (ORANGE, "p")
        ax.plot([0, x], [mode, mode], color=colour, linewidth=1.4, zorder=0)
        shape = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": "black"}
        if setting.homodyne:
            quadrature = "\\varphi"
            ax.text(x + 0.3, mode, f"{angle:z.2f}°", va="center", fontsize=9)
        ax.text(x, mode, f"${quadrature}$", ha="center", va="center", bbox=shape)
    listed = ", ".join(f"{each:g}" for each in np.atleast_1d(lab.efficiency))
    efficiency = "" if listed == "1" else f", $\\eta$ = {listed}"
    ax.text(x, rails - 0.4, f"homodyne{efficiency}", ha="center", va="center", fontsize=9)

    partner = "copy" if transposed else "ancilla"
    names = [f"{arm} {j}" for arm in ("signal", partner) for j in range(n)]
    ax.set_yticks(range(rails), names[:rails])
    ax.set(xlim=(-0.7, x + 1.0), ylim=(rails - 0.1, -0.8), xticks=[], frame_on=False)
    ax.tick_params(left=False)
    ax.set_title(f"{round.stage.capitalize()} round, {round.shots:,} shots")
    return ax


def _label(gate: Gate) -> str:
    if gate.name == "Sgate":
        return f"S {r_to_db(gate.params[0]):.1f} dB"
    if gate.name == "LossChannel":
        return f"loss {1 - gate.params[0]:.0%}"
    if gate.name == "Rgate":
        return "phase $\\pi$"
    return "inter-\nferometer" if len(gate.modes) > 1 else "phase"


def _box(ax: Any, x: float, modes: Any, label: str, colour: str) -> None:
    top, bottom = min(modes) - 0.33, max(modes) + 0.33
    corner = (x - _BOX_WIDTH / 2, top)
    ax.add_patch(pyplot.Rectangle(corner, _BOX_WIDTH, bottom - top, fc="white", ec=colour, lw=1.4))
    ax.text(x, (top + bottom) / 2, label, ha="center", va="center", fontsize=9)
