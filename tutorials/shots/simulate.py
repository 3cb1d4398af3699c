"""Write the simulated records of this folder: 4 dB of squeezing and 6 dB of anti-squeezing.

The detectors have an efficiency of 0.9, and read in millivolts with an offset.
"""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(2)
folder = Path(__file__).parent


def quadratures(shots):
    return rng.normal(0, [10**-0.2, 10**0.3], (shots, 2)) @ [[0.8, 0.6], [-0.6, 0.8]]


def detected(light, transmission):
    noise = np.sqrt(1 - transmission) * rng.standard_normal(light.shape)
    return np.round(20 * (np.sqrt(transmission) * light + noise) + 3, 1)


def write(name, header, *columns):
    np.savetxt(folder / name, np.column_stack(columns), "%g", ",", header=header, comments="")


degrees = np.repeat(np.arange(0, 180, 10), 1000)
x, p = quadratures(len(degrees)).T
light = x * np.cos(np.radians(degrees)) + p * np.sin(np.radians(degrees))
write("scan.csv", "phase (deg),signal (mV)", degrees, detected(light, 0.9))
write("scan_vacuum.csv", "signal (mV)", detected(np.zeros(40_000), 0))
# Each of the two detectors gets half of the light.
write("iq.csv", "I (mV),Q (mV)", detected(quadratures(15_000), 0.45))
write("iq_vacuum.csv", "I (mV),Q (mV)", detected(np.zeros((30_000, 2)), 0))
