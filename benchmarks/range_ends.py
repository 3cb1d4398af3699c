"""Every kind of record at every corner of the stated ranges: `python -m benchmarks.range_ends`."""

import numpy as np

from tests.range_ends import KINDS, LIGHTS, RANGES, Table, corners, misses


def main():
    every = [ends for name in RANGES for ends in corners([name])] + corners(list(RANGES))
    print("| Record | Runs | With any miss |\n| --- | --- | --- |")
    for kind in KINDS:
        found = [
            misses(kind, Table(cov, ends, np.random.default_rng([light, seed]), 300_000))
            for light, cov in enumerate(LIGHTS.values())
            for seed, ends in enumerate(every)
        ]
        print(f"| {kind.__name__.replace('_', ' ')} | {len(found)} | {sum(map(bool, found))} |")


if __name__ == "__main__":
    main()
