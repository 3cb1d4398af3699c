"""Every speed and memory figure, as a ratio measured in this run: `python -m benchmarks`."""

from benchmarks import fitting, simulation, traces

print("| Ratio | Measured | Target | |\n| --- | --- | --- | --- |")
for section in (simulation, fitting, traces):
    for row in section.rows():
        print(row, flush=True)
