import ast
import inspect
from pathlib import Path

import pytest

import sf_gtomo as gt


@pytest.mark.parametrize("name", gt.__all__)
def test_every_export_loads_and_is_documented(name):
    exported = getattr(gt, name)
    # A dataclass or named tuple makes up a `__doc__` from its fields, so read the source.
    tree = ast.parse(inspect.getsource(exported))
    assert ast.get_docstring(tree if inspect.ismodule(exported) else tree.body[0])
    assert f"`{name}" in (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(gt.__file__).read_text("utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    assert {alias.name for line in block.body for alias in line.names} == {*gt.__all__, "plots"}
