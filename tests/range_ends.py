"""Every kind of one-mode record, from a table whose numbers lie at the ends of their ranges.

The readings come from the optics alone. The package only fits them.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

import sf_gtomo as gt
from tests.lab_tables import ellipse, piezo, variance_at

# Hundreds of intervals are checked, and none should miss by chance.
DELTA = 1e-4
RANGES = {
    "vacuum_variance": (1.0, 0.02),
    "efficiency": (0.8, 0.05),
    "electronic_noise": (0.1, 0.03),
    "phase_error": (0.0, 0.02),
    "phase_noise": (0.06, 0.03),
}
LIGHTS = {"squeezed": ellipse(5, 9, 0.4), "thermal": ellipse(-3, 7, 1.0)}


@dataclass(frozen=True)
class Table:
    """Light of the covariance `cov`. Each number in `ends` is off by that many tolerances."""

    cov: np.ndarray
    ends: dict
    rng: np.random.Generator
    shots: int

    def __getitem__(self, name):
        value, tolerance = RANGES[name]
        if name == "phase_noise" and name not in self.ends:
            return 0.0
        return value + tolerance * self.ends.get(name, 0)

    @property
    def stated(self):
        given = {x: gt.Within(*RANGES[x]) if x in self.ends else self[x] for x in RANGES}
        given["phase_error"] = RANGES["phase_error"][1] * ("phase_error" in self.ends)
        level = given.pop("vacuum_variance")
        return {"vacuum_variance": level, "lab": gt.Lab(**given), "delta": DELTA}

    def reading(self, variance):
        excess = self["efficiency"] * (variance - 1)
        return self["vacuum_variance"] * (1 + excess + self["electronic_noise"])

    def level(self, phases):
        """The mean power at these stated phases, averaged over the jitter."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        real = phases + self["phase_error"]
        levels = [variance_at(self.cov, real + self["phase_noise"] * node) for node in nodes]
        return self.reading(np.average(levels, axis=0, weights=weights))

    def jitter(self, count):
        return self["phase_noise"] * self.rng.standard_normal(count)

    def homodyne(self, phases):
        real = phases + self["phase_error"] + self.jitter(len(phases))
        return self.rng.normal(0, np.sqrt(self.reading(variance_at(self.cov, real))))

    def heterodyne(self):
        """I and Q, whose phases are off in opposite directions."""
        rng, shots = self.rng, self.shots
        field = rng.multivariate_normal([0, 0], self.cov, shots) @ [1, 1j]
        field = field * np.exp(1j * self.jitter(shots))
        other = rng.normal(size=(shots, 2)) @ [1, 1j]
        arms = np.column_stack([field + other, field - other]) / np.sqrt(2)
        seen = (
            arms * np.exp(-1j * (np.array([0, np.pi / 2]) + self["phase_error"] * np.r_[1, -1]))
        ).real
        noise = rng.normal(
            0, np.sqrt(1 - self["efficiency"] + self["electronic_noise"]), seen.shape
        )
        return np.sqrt(self["vacuum_variance"]) * (np.sqrt(self["efficiency"]) * seen + noise)

    def figures(self):
        least, most = np.linalg.eigvalsh(self.cov)
        detected = self.level(np.linspace(0, np.pi, 2000)).min() / self.reading(1)
        return {
            "squeezing_db": -10 * np.log10(least),
            "antisqueezing_db": 10 * np.log10(most),
            "detected_squeezing_db": -10 * np.log10(detected),
            "mean_photons": (least + most - 2) / 4,
            "purity": (least * most) ** -0.5,
        }


def scan(table):
    phases = np.repeat(np.linspace(0, np.pi, 12, endpoint=False), table.shots // 12)
    return gt.fit(table.homodyne(phases), phases=phases, **table.stated)


def swept_shots(table):
    readings = table.homodyne(piezo(table.shots, 3.2))
    exact = replace(table, ends={k: v for k, v in table.ends.items() if k != "phase_error"})
    return gt.fit(readings, phases="sweep", measurement="homodyne", **exact.stated)


def heterodyne(table):
    return gt.fit(table.heterodyne(), **table.stated)


def histogram(table):
    return gt.fit(gt.Histogram(*np.histogram2d(*table.heterodyne().T, bins=40)), **table.stated)


def noise_table(table):
    phases = np.linspace(0, np.pi, 12, endpoint=False)
    return gt.fit(gt.NoiseTable(phases, table.level(phases), shots=10**8), **table.stated)


def zero_span(table):
    levels = table.level(piezo(1000, 3.2)) * table.rng.gamma(10**3, 1e-3, 1000)
    return gt.fit(gt.NoiseTable("sweep", levels), **table.stated)


def trace(table):
    phases = piezo(2 * table.shots, 3.2)
    given = {"mode": gt.Band(0.05, 0.45), "measurement": "homodyne", "phases": phases}
    return gt.fit(gt.Trace(table.homodyne(phases), 1.0), **given, **table.stated)


def spectra(table):
    phases, frequencies = np.linspace(0, np.pi, 4, endpoint=False), np.linspace(1e6, 2e6, 200)
    levels = table.level(phases) * table.rng.gamma(10**5, 1e-5, (200, 4))
    return gt.spectrum((frequencies, levels), phases=phases, resolution=1e6, **table.stated)


KINDS = scan, swept_shots, heterodyne, histogram, noise_table, zero_span, trace, spectra


def corners(names):
    """Every choice of an end for each of these numbers."""
    return [dict(zip(names, x, strict=True)) for x in itertools.product((-1, 1), repeat=len(names))]


def misses(kind, table):
    """What the result of this kind of record gets wrong."""
    result, truths = kind(table), table.figures()
    if isinstance(result, gt.Spectrum):
        bars = {name: getattr(result, name) for name in ("squeezing_db", "antisqueezing_db")}
        return [name for name, x in bars.items() if not x.lower[0] <= truths[name] <= x.upper[0]]
    found = []
    for sort in ["robust"] if result.epsilon is None else ["robust", "intervals"]:
        for name, truth in truths.items():
            bar = getattr(getattr(result, sort), name)
            if not bar.lower <= truth <= bar.upper:
                found.append(f"{sort}.{name} {bar} {truth}")
    if result.epsilon is not None and kind is not swept_shots:
        distance = gt.trace_distance(result.state, gt.GaussianState(None, table.cov)).lower
        if distance > result.epsilon:
            found.append("epsilon")
    return found
