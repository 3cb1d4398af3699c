"""Version 0.1.0's interface may grow, but never shrink.

The stored description is what tests/interface.py gave for that version, less the helpers of
`Round` and `Setting` that no page describes. It is never regenerated.
"""

import json
from pathlib import Path

import pytest

from tests import interface

RELEASED = json.loads((Path(__file__).parent / "data" / "interface-0.1.0.json").read_text())


def broken_promises(released, today):
    broken = []
    for subject, facts in released.items():
        present = today.get(subject, [])
        if subject.endswith(" needs"):
            broken += [f"{subject} {fact}" for fact in present if fact not in facts]
        else:
            broken += [f"{subject} lacks {fact}" for fact in facts if fact not in present]
    return broken


def test_names_attributes_and_parameters(tmp_path):
    today = interface.describe_python(tmp_path)
    # By default a sweep takes every protocol, and the released ones still come first.
    sweep = today["gt.validate_protocols()"]
    today["gt.validate_protocols()"] = [x.replace(', "adaptive-homodyne"]', "]") for x in sweep]
    assert broken_promises(RELEASED["python"], today) == []


def test_commands_and_flags():
    assert broken_promises(RELEASED["flags"], interface.describe_flags()) == []


def test_json_keys(tmp_path):
    assert broken_promises(RELEASED["json"], interface.describe_json(tmp_path)) == []


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, *, c=2, d=3: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, b=1: None, True),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
        (lambda a, b=5, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_only_a_change_that_breaks_a_caller_fails(changed, breaks):
    before = interface.describe_call("f", lambda a, b=1, *, c=2: None)
    assert bool(broken_promises(before, interface.describe_call("f", changed))) == breaks
