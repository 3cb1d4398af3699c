"""Describe the public interface of the `sf_gtomo` that is imported, using nothing private.

The description maps each subject to a list of facts. An interface keeps the promises of an
earlier one if it has all of its facts, and asks for nothing more under "needs".
"""

import argparse
import contextlib
import inspect
import io
import json
from unittest import mock

import numpy as np

import sf_gtomo as gt
from sf_gtomo.cli.main import main

COMMANDS = ("run", "fit", "plan", "distance", "validate", "lab")


def describe_python(folder):
    """Names, attributes and parameters, from `gt` down to the objects that it returns."""
    facts = {}
    modules = {"gt.bounds": gt.bounds, "gt.plots": gt.plots}
    for label, owner in {"gt": gt, **modules, **_objects(folder)}.items():
        names = owner.__all__ if label in modules else dir(owner)
        facts[label] = sorted(name for name in names if not name.startswith("_"))
        for name in facts[label]:
            if inspect.ismodule(owner) or inspect.isroutine(getattr(type(owner), name, None)):
                facts |= describe_call(f"{label}.{name}", getattr(owner, name))
    facts["import *"] = sorted(gt.__all__)
    facts["Interval fields"] = [f"{k}: {name}" for k, name in enumerate(gt.Interval._fields)]
    return facts | describe_call("Device.run", gt.Device.run)


def describe_call(label, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    takes, needs = [], []
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            takes.append(each.kind.description)
            continue
        if each.kind != each.KEYWORD_ONLY:
            takes.append(f"{position}: {each.name}")
        if each.kind != each.POSITIONAL_ONLY:
            takes.append(f"{each.name}=")
        if each.default is each.empty:
            needs.append(each.name)
        elif repr(each.default) != "<factory>":
            takes.append(f"{each.name}={json.dumps(each.default, default=repr)}")
    return {f"{label}()": takes, f"{label}() needs": needs}


def _objects(folder):
    state = gt.random_state(1, squeezing_db=3, seed=0)
    result = gt.tomography(state, epsilon=0.3, seed=0)
    run = gt.LabRun.start(folder / "python", modes=1, protocol="heterodyne", shots=2000)
    report = gt.validate_bounds({"zero": lambda a, b: 0}, pairs=1, modes=1, workers=1)
    withheld = gt.fit(np.random.default_rng(0).uniform(-3, 3, (2000, 2)), vacuum_variance=1)
    return {
        "GaussianState": state,
        "Result": result,
        "Round": result.rounds[0],
        "Setting": result.rounds[0].setting,
        "Intervals": result.intervals,
        "Interval": result.intervals.purity,
        "Finding": withheld.findings[0],
        "Lab": gt.Lab(),
        "Plan": gt.plan(1),
        "Distance": gt.trace_distance(state, state),
        "ReadOptions": gt.ReadOptions(),
        "Simulator": gt.Simulator(),
        "RemoteDevice": object.__new__(gt.RemoteDevice),  # Its methods, without a service.
        "LabRun": run,
        "Sheet": run.next(),
        "Receipt": run.submit(_noise(0, 2000, 2), vacuum_variance=1),
        "Status": run.status(),
        "Report": report,
        "Counterexample": report.counterexamples[0],
    }


def describe_flags():
    """Every command and flag, with its choices and whether it takes values."""
    facts = {}
    for command in COMMANDS:
        # Stopping at the parse gives the parser, however `main` builds it.
        stop = {"autospec": True, "side_effect": SystemExit}
        parse = mock.patch.object(argparse.ArgumentParser, "parse_args", **stop)
        with parse as called, contextlib.suppress(SystemExit):
            main([command])
        facts = _flags("sf-gtomo", called.call_args.args[0], command) | facts
    return facts


def _flags(label, parser, only=None):
    takes, needs, below = [], [], {}
    for action in parser._actions:
        if isinstance(action.choices, dict):
            takes += action.choices
            for name in [only] if only else action.choices:
                below |= _flags(f"{label} {name}", action.choices[name])
            continue
        names = action.option_strings
        if not names:
            positionals = [each for each in parser._actions if not each.option_strings]
            names = [f"argument {positionals.index(action) + 1}"]
        takes += names
        takes += [f"{names[-1]} {choice}" for choice in action.choices or ()]
        if action.nargs in (0, "?", "*"):
            takes.append(f"{names[-1]} alone")
        if action.nargs != 0:
            takes.append(f"{names[-1]} VALUE")
        if action.nargs in ("+", "*"):
            takes.append(f"{names[-1]} VALUE...")
        if action.required:
            needs.append(names[-1])
    return {label: takes, f"{label} needs": needs, **below}


def describe_json(folder):
    """The nested keys that each command prints with --json."""
    with contextlib.chdir(folder):
        _write_inputs(folder)
        return {command: sorted(_keys(_printed(command))) for command in _JSON_COMMANDS}


_HETERODYNE = "--measurement heterodyne"
_HOMODYNE = "fit scan.csv --measurement homodyne"
_JSON_COMMANDS = (
    "plan",
    "run pair.xbb --seed 0 --epsilon 0.5 --efficiency 0.9 --cut 0 --target pair.xbb",
    "run pair.xbb --seed 0 --epsilon 0.5 --modes 0 --rule paper --protocol transpose",
    "distance pair.xbb pair.xbb",
    f"fit signal.npy {_HETERODYNE} --vacuum vacuum.npy --dark dark.npy",
    f"fit flat.npy {_HETERODYNE} --vacuum-variance 1",
    f"fit flat.npy {_HETERODYNE} --vacuum-variance 1 --ignore-diagnostics",
    f"{_HOMODYNE} --vacuum vacuum.csv --dark dark.csv --guarantee finite-sample",
    f"{_HOMODYNE} --vacuum-variance 1 --guarantee asymptotic",
    "validate bounds --bound invalid_printed_perturbation --pairs 10 --modes 1 --workers 1",
    "validate protocols --protocol transpose --trials 1 --modes 1 --workers 1",
    "lab start run --modes 1 --protocol heterodyne --shots 3000",
    "lab next run",
    "lab submit run vacuum.npy --vacuum-variance 1",
    "lab status run",
    "lab undo run",
    "lab submit run signal.npy --vacuum-variance 1",
    "lab result run",
)


def _noise(seed, *shape):
    return np.random.RandomState(seed).normal(size=shape)


def _write_inputs(folder):
    (folder / "pair.xbb").write_text("name pair\nversion 1.0\nS2gate(0.3) | [0, 1]\n")
    np.save("signal.npy", 1.5 * _noise(1, 3000, 2))
    np.save("vacuum.npy", _noise(2, 2000, 2))
    np.save("dark.npy", 0.1 * _noise(3, 2000, 2))
    np.save("flat.npy", np.random.RandomState(4).uniform(-3, 3, (3000, 2)))
    phases = np.repeat(np.arange(6) * np.pi / 6, 1000)
    for name, header, values in (
        ("scan", "phase (rad),x", np.column_stack([phases, 1.5 * _noise(5, 6000)])),
        ("vacuum", "x", _noise(6, 4000)),
        ("dark", "x", 0.1 * _noise(7, 2000)),
    ):
        np.savetxt(f"{name}.csv", values, delimiter=",", header=header, comments="")


def _printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([*command.split(), "--json"])
    assert status in (0, 1), f"{command} exits {status}"
    return json.loads(output.getvalue())


def _keys(value, path=""):
    if isinstance(value, list):
        return set().union(*(_keys(item, f"{path}[]") for item in value))
    if not isinstance(value, dict):
        return set()
    paths = {key: f"{path}.{key}" for key in value}
    return set(paths.values()).union(*(_keys(value[key], paths[key]) for key in value))
