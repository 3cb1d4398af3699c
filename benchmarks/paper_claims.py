"""Reproduce the paper's scaling claims by simulated runs: python -m benchmarks.paper_claims"""

import argparse

import numpy as np

import sf_gtomo as gt
from sf_gtomo.validation.protocols import validate_protocols

PROTOCOLS = ("heterodyne", "adaptive", "transpose")
# Beyond 40 dB, heterodyne detection needs more copies than a run may take.
SQUEEZING_DB = {"heterodyne": (0, 10, 20, 30, 40)} | dict.fromkeys(
    ("adaptive", "transpose"), (0, 10, 20, 30, 40, 60, 80, 100)
)
SHOTS = (10**5, 10**6, 10**7, 10**8, 10**9)
MODES = (1, 2, 4, 8, 16)


def measure(trials, workers):
    """Return the rows of each protocol against squeezing, against shots and against modes."""
    common = {"trials": trials, "workers": workers, "progress": True}
    grids = {
        "squeezing": lambda name: {"modes": 1, "squeezing_db": SQUEEZING_DB[name]},
        "shots": lambda name: {"modes": 1, "squeezing_db": 10, "shots": SHOTS},
        "modes": lambda name: {"modes": MODES, "squeezing_db": 10},
    }
    return {
        axis: {name: validate_protocols(name, **grid(name), **common).rows for name in PROTOCOLS}
        for axis, grid in grids.items()
    }


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def paper_plan(protocol, modes, squeezing_db):
    return gt.plan(modes, protocol=protocol, rule="paper", squeezing_db=squeezing_db)


def paper_copies(rows):
    plans = (paper_plan(row["protocol"], row["modes"], row["squeezing_db"]) for row in rows)
    return np.array([plan.copies for plan in plans], dtype=float)


def exponent(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def exponents(data, name):
    """Return the fitted powers of one protocol, by the label of their row."""
    squeezed = [row for row in data["squeezing"][name] if row["squeezing_db"] >= 20]
    factor = 10 ** (column(squeezed, "squeezing_db") / 10)
    copies = column(squeezed, "median_copies")
    # Error falls as 1 / sqrt(N), so this is what a fixed true error costs, up to a constant.
    true_cost = copies * column(squeezed, "median_error") ** 2
    timed, wide = data["shots"][name], data["modes"][name][-3:]
    shots, modes = column(timed, "shots"), column(wide, "modes")
    return {
        "copies against squeezing factor, paper's count": exponent(factor, paper_copies(squeezed)),
        "copies against squeezing factor, certified": exponent(factor, copies),
        "copies against squeezing factor, at equal true error": exponent(factor, true_cost),
        "epsilon against shots": exponent(shots, column(timed, "median_epsilon")),
        "true error against shots": exponent(shots, column(timed, "median_error")),
        "copies against modes, paper's count": exponent(modes, paper_copies(wide)),
        "copies against modes, certified": exponent(modes, column(wide, "median_copies")),
    }


def certified_rounds(squeezing_db, trials):
    """Return the median number of unsqueezing rounds that the certified adaptive protocol takes."""
    counts = []
    for seed in range(trials):
        state = gt.random_state(1, squeezing_db=squeezing_db, seed=seed)
        rounds = gt.tomography(state, seed=seed).rounds
        counts.append(sum(each.stage != "certify" for each in rounds))
    return np.median(counts)


def print_table(head, rows):
    for cells in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, cells))} |")
    print()


def print_tables(data, trials):
    fitted = [exponents(data, name) for name in PROTOCOLS]
    rows = [[label, *(f"{each[label]:.2f}" for each in fitted)] for label in fitted[0]]
    print_table(["Fitted power", *PROTOCOLS], rows)

    copies = {
        (row["protocol"], row["squeezing_db"]): f"{row['median_copies']:,.0f}"
        for rows in data["squeezing"].values()
        for row in rows
    }
    rows = [
        [
            db,
            *(copies.get((name, db), "") for name in PROTOCOLS),
            f"{np.log2(np.log2(10) * db / 10):.1f}",
            f"{certified_rounds(db, trials):g}" if db <= 100 else "",
            len(paper_plan("adaptive", 1, db).rounds) - 1,
        ]
        for db in (10, 20, 40, 80, 100, 1000)
    ]
    rounds = ["log2 log2 s", "Rounds, certified", "Rounds, paper's rule"]
    print_table(["dB", *(f"Copies, {name}" for name in PROTOCOLS), *rounds], rows)

    every = [row for axis in data.values() for rows in axis.values() for row in rows]
    runs, failures = (int(column(every, name).sum()) for name in ("runs", "failures"))
    print(f"The true distance exceeded epsilon in {failures} of {runs:,} runs.")


def draw(data, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.7), layout="constrained")
    squeezing, shots, modes = figure.subplots(1, 3)
    for k, name in enumerate(PROTOCOLS):
        solid = {"color": f"C{k}", "marker": "osD"[k], "markersize": 4}
        for axes, axis, key in (
            (squeezing, "squeezing", "squeezing_db"),
            (modes, "modes", "modes"),
        ):
            rows = data[axis][name]
            axes.plot(column(rows, key), column(rows, "median_copies"), label=name, **solid)
            axes.plot(column(rows, key), paper_copies(rows), "--", color=f"C{k}")
        rows = data["shots"][name]
        shots.plot(SHOTS, column(rows, "median_epsilon"), **solid)
        shots.plot(SHOTS, column(rows, "median_error"), ":", markerfacecolor="none", **solid)
    cost = {"yscale": "log", "ylabel": "copies: certified (solid), paper (dashed)"}
    squeezing.set(xlabel="squeezing (dB), one mode", **cost)
    squeezing.legend(frameon=False)
    shots.set(xlabel="shots, one mode at 10 dB", xscale="log", yscale="log")
    shots.set_ylabel("epsilon (solid), true error (dotted)")
    modes.set(xlabel="modes, each at 10 dB", xscale="log", **cost)
    modes.set_xticks(MODES, map(str, MODES))
    modes.set_xticks([], minor=True)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=30, help="runs at each point")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    parser.add_argument("--plot", metavar="FILE", help="save the figure")
    args = parser.parse_args()
    data = measure(args.trials, args.workers)
    print_tables(data, args.trials)
    if args.plot:
        draw(data, args.plot)


if __name__ == "__main__":
    main()
