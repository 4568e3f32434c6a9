"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import tomllib

import numpy as np
import pytest
import yaml
from support.command import ROOT, SAMPLES, command

import icheck
from icheck._model.elements.kinds import KINDS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted(DOCS.glob("*.md"))]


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


def retype(page):
    """Run the page's console blocks, in which a line `...` stands for any lines. Returns the exit statuses."""
    statuses = []
    for typed, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console"))):
        if typed == "echo $?":
            assert shown == f"{statuses[-1]}\n"
            continue
        program, *arguments = shlex.split(typed)
        assert program == "icheck"
        outcome = command(*arguments)
        pattern = r"(?:.*\n)+".join(map(re.escape, re.split(r"(?m)^\.\.\.\n", shown)))
        assert re.fullmatch(pattern, outcome.out), f"{typed} prints\n{outcome.out}{outcome.err}"
        statuses.append(outcome.status)
    return statuses


def test_the_readmes_report_is_what_the_command_prints(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES / "impactx-beamline", tmp_path / "sample_data" / "impactx-beamline")
    monkeypatch.chdir(tmp_path)
    assert retype(ROOT / "README.md") == [1]
    assert (
        ROOT / re.search('<img src="(.*?)"', (ROOT / "README.md").read_text(encoding="utf-8"))[1]
    ).exists()


def test_the_tutorial(tmp_path, monkeypatch, request):
    folder = shutil.copytree(SAMPLES / "tutorial", tmp_path / "tutorial")
    monkeypatch.chdir(folder)
    assert blocks(DOCS / "tutorial.md", "toml") == [(folder / "intended.toml").read_text(encoding="utf-8")]
    assert retype(DOCS / "tutorial.md") == [1, 1, 0, 0, 1, 0, 0]
    assert all((folder / name).stat().st_size for name in ("report.png", "order.png", "accuracy.html"))

    _, *gate = shlex.split(blocks(DOCS / "tutorial.md", "sh")[-1].splitlines()[-1])
    shutil.copytree("steps-64", "out")
    request.getfixturevalue("no_figures")  # a page was drawn above
    assert command(*gate).status == 1
    assert "<failure" in (folder / "accuracy.xml").read_text(encoding="utf-8")


def test_the_reference_is_that_of_the_docstrings():
    for name, text in runpy.run_path(DOCS / "make_reference.py")["pages"]().items():
        assert (DOCS / name).read_text(encoding="utf-8") == text, "Run: python docs/make_reference.py"


def test_the_site_and_the_readme_list_every_page():
    pages = {page.name for page in DOCS.glob("*.md")}
    navigation = yaml.safe_load((ROOT / ".mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    assert set(re.findall(r"[\w-]+\.md", str(navigation))) == pages
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\(docs/([\w-]+\.md)", readme)) == pages - {"index.md"}


@pytest.mark.parametrize("true_strength", [0.5, 0.51])
def test_the_manuals_element(monkeypatch, true_strength):
    exec(blocks(DOCS / "extending.md", "python")[0], names := {"__name__": __name__})
    monkeypatch.setitem(KINDS, "round_lens", names["RoundLens"])
    drift = {"kind": "drift", "length": 1.0}
    lattice = [drift, {"kind": "round_lens", "name": "lens", "strength": 0.5}, drift]
    model = {"lattice": lattice, "beam": {"beta_gamma": 1.0}, "interaction": {"kind": "none"}}

    x, v = np.random.default_rng(0).normal(0, 1e-3, (2, 50, 3))
    kicked = v - true_strength * (x + v) * [1, 1, 0]
    report = icheck.validate(([0.0, 2.0], np.array([x, x + v + kicked]), np.array([v, kicked])), model)
    if true_strength == 0.5:
        assert report.verdict == "pass"
    else:
        assert report.verdict == "fail"
        assert report.diagnosis[0].name == "lens"
        assert report.diagnosis[0].value == pytest.approx(1.02, abs=1e-3)  # a twentieth of the fault


def test_the_python_example(capsys):
    exec(blocks(DOCS / "python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("PASS")
