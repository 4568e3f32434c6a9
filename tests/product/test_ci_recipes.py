"""The manual's recipes for CI work as they stand."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support.command import ROOT, SAMPLES

PAGE = (ROOT / "docs" / "ci.md").read_text(encoding="utf-8")


def recipe(language):
    return re.search(rf"(?ms)^```{language}\n(.*?)^```", PAGE)[1]


def test_the_github_recipe_is_a_whole_workflow():
    workflow = yaml.load(recipe("yaml"), yaml.BaseLoader)
    assert "push" in workflow["on"]
    assert all({"runs-on", "steps"} <= set(job) for job in workflow["jobs"].values())


@pytest.mark.study
@pytest.mark.skipif(not shutil.which("cmake") or os.name != "posix", reason="needs cmake and a shell")
def test_ctest_runs_the_case_and_gates_on_it(tmp_path):
    source, build, spring = tmp_path / "the source", tmp_path / "build", SAMPLES / "paper-spring"
    (source / "ci").mkdir(parents=True)
    (source / "run-case").write_text(f"#!/bin/sh\nmkdir -p out && cp '{spring}/trajectory.csv' out\n")
    (source / "run-case").chmod(0o755)
    (source / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.18)\nproject(case NONE)\n{recipe('cmake')}"
    )
    programs = f"-DCMAKE_PROGRAM_PATH={Path(sys.executable).parent}"
    subprocess.run(["cmake", "-S", source, "-B", build, programs], check=True, capture_output=True)
    right = (spring / "model.toml").read_text()
    for model, outcome in (
        (right, "Passed"),
        (f"{right}\n[check]\ntolerance = 1e-15\n", "INCONCLUSIVE"),
    ):
        (source / "ci" / "model.toml").write_text(model)
        done = subprocess.run(
            ["ctest", "-R", "accuracy", "--output-on-failure"], cwd=build, capture_output=True, text=True
        )
        assert (done.returncode == 0, outcome in done.stdout) == (model == right, True), done.stdout
