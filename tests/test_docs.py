"""Runs the Python examples of the README and the manual, and follows their links."""

import re
import shlex
from pathlib import Path

import pytest

from sf_gtomo.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    if "plots" in text:
        pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))
        exec(compile(padding + example[1], str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|\$\$.*?\$\$|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], link


def test_each_starting_point_ends_in_a_report(tmp_path, monkeypatch):
    (tmp_path / "tutorials").symlink_to(ROOT / "tutorials")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^sf-gtomo (.*)", (ROOT / "docs" / "start.md").read_text("utf-8"), re.M)
    assert len(commands) == 5
    for command in commands:
        assert main(shlex.split(command)) == 0
        assert "squeezing (dB)" in Path("report.html").read_text("utf-8")
        Path("report.html").unlink()
