"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import tomllib

import pytest
from support.command import ROOT, SAMPLES, command

import icheck

PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_models(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)
    for source in blocks(page, "toml"):
        if "interaction" in (content := tomllib.loads(source)):
            icheck.Model(**content)


def test_the_readmes_reports_are_what_the_command_prints(monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = [block.split("\n", 1) for block in blocks(ROOT / "README.md", "console")]
    assert len(examples) == 2
    for typed, shown in examples:
        assert command(*shlex.split(typed)[2:]).out == shown


def test_the_python_example(capsys):
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("PASS")
