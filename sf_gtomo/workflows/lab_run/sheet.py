"""A round's setting for the person or program that sets the table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sf_gtomo.circuits.circuit import Circuit, Gate
from sf_gtomo.circuits.compiler import compile_round
from sf_gtomo.gaussian.symplectic import r_to_db
from sf_gtomo.measurement.observation import Request
from sf_gtomo.storage.atomic import write_atomically

if TYPE_CHECKING:
    import strawberryfields as sf

_CONVENTIONS = """\
Angles are in degrees, and a is the amplitude of a mode, proportional to x + ip.
  ancilla         squeezed vacuum; at angle 0, x is the squeezed quadrature. dB are before any loss.
  phase           a -> exp(i phi) a
  beam splitter   on modes j, k: a_j -> cos(theta) a_j - exp(-i phi) sin(theta) a_k
                                 a_k -> cos(theta) a_k + exp(i phi) sin(theta) a_j
  homodyne        at angle phi measures x cos(phi) + p sin(phi)"""


@dataclass(frozen=True, eq=False, repr=False)
class Sheet:
    """What to measure next.

    Attributes:
        round: The round's number, counted from 1.
        shots: The shots that it still needs.
        program: The measurement alone. The signal enters on modes 0 to n - 1.
        table: The same as readable text.
        files: Where it was written, under the keys "table", "blackbird" and "xir".
        sitting: The shots still wanted by this round and by the later ones that were chosen with
            it, by round. `table` lists their settings, and each has files of its own.
    """

    round: int
    stage: str
    shots: int
    program: sf.Program
    table: str
    files: dict[str, Path]
    sitting: dict[int, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.table


def write_sheet(
    folder: Path, number: int, pending: Sequence[Request], shots: int, *, anew: bool
) -> Sheet:
    """Write the settings of `pending`, of which the first is round `number` and wants `shots`.

    The later rounds' files are written if they are missing, or if the sitting begins `anew`.
    """
    wanted = dict(enumerate((shots, *(each.shots for each in pending[1:])), number))
    for later, request in enumerate(pending[1:], number + 1):
        if anew or not all(path.exists() for path in _files(folder, later).values()):
            _write_round(folder, later, [request], {later: request.shots})
    return _write_round(folder, number, pending, wanted)


def _files(folder: Path, number: int) -> dict[str, Path]:
    suffixes = {"table": "txt", "blackbird": "xbb", "xir": "xir"}
    return {kind: folder / f"round-{number:03}.{suffix}" for kind, suffix in suffixes.items()}


def _write_round(
    folder: Path, number: int, pending: Sequence[Request], wanted: dict[int, int]
) -> Sheet:
    """Write the first of `pending` three ways, each with the same optical elements."""
    from sf_gtomo.circuits.formats.export import to_blackbird, to_xir
    from sf_gtomo.circuits.sf.program import to_program

    request, shots = pending[0], wanted[number]
    circuit = compile_round(request.setting)
    gates = tuple(element for gate in circuit.gates for element in _elements(gate))
    program = to_program(Circuit(circuit.width, gates, circuit.outputs), name=f"round_{number}")
    if request.setting.homodyne:
        table = _homodyne_table(pending, wanted, gates)
    else:
        table = _table(number, request, shots, gates)
    files = _files(folder, number)
    write_atomically(files["table"], table + "\n")
    write_atomically(files["blackbird"], to_blackbird(program, shots=shots))
    write_atomically(files["xir"], to_xir(program, shots=shots))
    return Sheet(number, request.stage, shots, program, table, files, wanted)


def _elements(gate: Gate) -> Iterator[Gate]:
    """Yield the gate itself, or an interferometer's rectangular mesh."""
    from strawberryfields import ops
    from strawberryfields.program_utils import RegRef

    if gate.name != "Interferometer":
        yield gate
        return
    for command in ops.Interferometer(*gate.params).decompose([RegRef(m) for m in gate.modes]):
        first, *rest = map(float, command.op.p)
        params = (-first if command.op.dagger else first, *rest)
        yield Gate(type(command.op).__name__, params, tuple(mode.ind for mode in command.reg))


def _table(number: int, request: Request, shots: int, gates: Sequence[Gate]) -> str:
    n, transposed = request.setting.modes, request.setting.scheme == "transpose"
    partner = "the transposed state" if transposed else "ancillas"
    more = f" more ({request.shots:,} in all)" if shots < request.shots else ""
    sections = [
        f"Round {number} ({request.stage}): take {shots:,} shots{more}\n"
        f"The signal enters on {_span(0, n)}, and {partner} on {_span(n, n)}."
    ]
    if not transposed:
        decibels = {
            gate.modes[0]: r_to_db(gate.params[0]) for gate in gates if gate.name == "Sgate"
        }
        ancillas = [(str(mode), decibels.get(mode, 0.0), 0.0) for mode in range(n, 2 * n)]
        sections.append(_section("Ancillas", ("mode", "dB", "angle"), ancillas))
    sections.append(_optics("Optics", gates))
    detectors = [
        (str(mode), math.degrees(gate.params[0]), f"{mode + 1}", f"{'xp'[mode // n]}{mode % n}")
        for gate in gates
        if gate.name == "MeasureHomodyne"
        for mode in gate.modes
    ]
    title = "Homodyne detectors, and their columns in the record"
    sections.append(_section(title, ("mode", "angle", "column", "name"), detectors))
    return "\n\n".join([*sections, _CONVENTIONS])


def _homodyne_table(
    pending: Sequence[Request], wanted: dict[int, int], gates: Sequence[Gate]
) -> str:
    first, number = pending[0].setting, min(wanted)
    rounds = f"Round {number}" if len(wanted) == 1 else f"Rounds {number} to {max(wanted)}"
    sections = [
        f"{rounds} ({pending[0].stage}): take {sum(wanted.values()):,} shots\n"
        f"The signal enters on {_span(0, first.modes)}.\n"
        "Submit one record for each round, in this order, with a column for each mode."
    ]
    shared = all(np.array_equal(each.setting.unitary, first.unitary) for each in pending)
    mixed = any(gate.name != "MeasureHomodyne" for gate in gates)
    if mixed:
        sections.append(_optics("Optics" if shared else f"Optics of round {number}", gates))
    if not shared:
        sections.append("Each later round has optics of its own, in the files with its number.")
    rows = [
        (str(later), f"{shots:,}", *np.degrees(each.setting.angles))
        for (later, shots), each in zip(wanted.items(), pending, strict=True)
    ]
    heads = ("round", "shots", *(f"mode {mode}" for mode in range(first.modes)))
    sections.append(_section("Angles of the local oscillators", heads, rows))
    unused = ("ancilla",) if mixed else ("ancilla", "phase", "beam splitter", "a_k")
    lines = [line for line in _CONVENTIONS.splitlines() if not line.strip().startswith(unused)]
    return "\n\n".join([*sections, "\n".join(lines)])


def _optics(title: str, gates: Sequence[Gate]) -> str:
    optics = [_optic(gate) for gate in gates if gate.name in ("Rgate", "BSgate")]
    heads = ("element", "modes", "theta", "phi", "transmission")
    return _section(f"{title}, in the order that the light meets them", heads, optics)


def _optic(gate: Gate) -> tuple[str | float, ...]:
    modes = ", ".join(map(str, gate.modes))
    angles = [math.degrees(math.remainder(angle, math.tau)) for angle in gate.params]
    if gate.name == "Rgate":
        return "phase", modes, "-", *angles, "-"
    return "beam splitter", modes, *angles, math.cos(gate.params[0]) ** 2


def _span(first: int, count: int) -> str:
    return f"mode {first}" if count == 1 else f"modes {first} to {first + count - 1}"


def _section(title: str, heads: Sequence[str], rows: Sequence[Sequence[str | float]]) -> str:
    cells = [heads, *([c if isinstance(c, str) else f"{c:z.6f}" for c in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    ]
    return "\n  ".join([title, *lines])
