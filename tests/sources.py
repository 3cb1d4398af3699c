"""Programs and a device that many tests share, built on stock Strawberry Fields alone."""

import warnings

import numpy as np
import strawberryfields as sf
from strawberryfields import ops

import sf_gtomo as gt


def entangled_program():
    """Two modes with a displacement, x-p correlations, entanglement and loss."""
    program = sf.Program(2)
    with program.context as q:
        ops.Sgate(0.8, 0.9) | q[0]
        ops.Sgate(0.5, -2.0) | q[1]
        ops.BSgate(0.6, 1.1) | (q[0], q[1])
        ops.Dgate(0.9, 0.7) | q[0]
        ops.Dgate(0.4, -1.9) | q[1]
        ops.LossChannel(0.9) | q[1]
    return program


def stock_run(program):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The circuit consists of")
        return sf.Engine("gaussian").run(program)


def stock_state(program):
    state = stock_run(program).state
    return gt.GaussianState(state.means(), state.cov(), hbar=sf.hbar)


class StockDevice:
    """Loops the stock engine, one shot at a time."""

    def __init__(self, seed):
        np.random.seed(seed)  # noqa: NPY002  (the stock backend draws from the global generator)

    def run(self, program, shots):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The circuit consists of")
            compiled = program.compile(compiler="gaussian")
        engine = sf.Engine("gaussian")
        options = {"warn_connected": False}
        rows = []
        for _ in range(shots):
            rows.append(engine.run(compiled, modes=[], compile_options=options).samples[0])
            engine.reset()
        return np.array(rows)
