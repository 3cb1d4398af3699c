"""A two-mode paused run with a new process for every step, and 50 random kills of `lab submit`."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import sf_gtomo as gt

KILLS = 50
LAB = [sys.executable, "-m", "sf_gtomo", "lab"]


def lab(*arguments: object) -> dict:
    return json.loads(subprocess.check_output([*LAB, *map(str, arguments), "--json"]))


def measure(state: gt.GaussianState, blackbird: str, shots: int, seed: int) -> np.ndarray:
    """Run the exported circuit on `state`, as other software would."""
    import strawberryfields as sf

    optics = sf.io.load(blackbird)
    program = sf.Program(optics.num_subsystems)
    with program.context as q:
        sf.ops.Gaussian(state.cov, state.means, decomp=False) | q[: state.num_modes]
        for command in optics.circuit:
            command.op | [q[mode.ind] for mode in command.reg]
    return gt.Simulator(seed).run(program, shots)


def run_by_processes(folder: Path) -> None:
    state = gt.random_state(2, squeezing_db=15, thermal_photons=0.1, displacement=1, seed=0)
    lab("start", folder / "run", "--modes", 2, "--epsilon", 0.1)
    while (step := lab("next", folder / "run"))["state"] == "open":
        samples = measure(state, step["files"]["blackbird"], step["shots_wanted"], step["round"])
        np.savetxt(folder / "record.csv", samples, delimiter=",")
        lab("submit", folder / "run", folder / "record.csv", "--vacuum-variance", 1)
    lab("result", folder / "run", "--output", folder / "result.json")
    result = gt.load(folder / "result.json")
    distance = gt.trace_distance(state, result.state)
    print(f"Two modes, a process a step: {len(result.rounds)} rounds, {result.copies:,} copies")
    print(f"  epsilon {result.epsilon:.4f}, true distance {distance.upper:.4f} ({distance.method})")


def kill_at_random(folder: Path) -> None:
    rng, record, run = np.random.default_rng(0), folder / "long.npy", folder / "killed"
    np.save(record, rng.normal(size=(2 * 10**6, 2)))
    gt.LabRun.start(folder / "empty", modes=1, protocol="heterodyne", epsilon=0.006)
    (folder / "empty" / ".lock").unlink(missing_ok=True)

    def submit(kill_after: float | None) -> float:
        """Return the time from taking the lock to the end; the imports before it touch nothing."""
        shutil.rmtree(run, ignore_errors=True)
        shutil.copytree(folder / "empty", run)
        command = [*LAB, "submit", str(run), str(record), "--vacuum-variance", "1"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while not (run / ".lock").exists() and process.poll() is None:
                time.sleep(0.001)
            start = time.monotonic()
            if kill_after is not None:
                time.sleep(kill_after)
                process.kill()
        return time.monotonic() - start if process.returncode or kill_after is None else -1

    duration, expected = submit(None), (run / "run.json").read_text()
    outcomes: Counter[str] = Counter()
    while outcomes.total() < KILLS:
        if submit(rng.uniform(0, duration)) < 0:
            continue  # It ended before the kill.
        accepted = gt.LabRun(run).status().records
        try:
            gt.LabRun(run).submit(record, vacuum_variance=1)
            retried = "accepted"
        except ValueError:
            retried = "refused"
        same = (run / "run.json").read_text() == expected
        moment = "after" if accepted else "before"
        outcomes[
            f"killed {moment} the commit, retry {retried}, {'intact' if same else 'WRONG'}"
        ] += 1
    print(f"{KILLS} kills of `lab submit`, each followed by the same submit")
    for outcome, count in outcomes.most_common():
        print(f"  {count:3} {outcome}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_by_processes(Path(folder))
        kill_at_random(Path(folder))


if __name__ == "__main__":
    main()
