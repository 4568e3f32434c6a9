"""The HTML pages can be read on a phone and on a desktop."""

import shutil
from itertools import product

import pytest
from support.browser import layouts
from support.command import SAMPLES, command

pytestmark = pytest.mark.study

SCREENS = {"phone": (390, 660), "tablet": (700, 900), "desktop": (1280, 720)}  # inside the browser's bars
PAGES = ["report", "beamline", "comparison", "error"]
SMALLEST_LABEL = 8 * 96 / 72  # pixels: a legend's 8 pt, at the figure's own size


@pytest.fixture(scope="module")
def laid_out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    long_named = shutil.copytree(SAMPLES / "paper-spring", folder / ("a_name_without_a_break_" * 4))
    for name, arguments in {
        "report": ["validate", SAMPLES / "lammps-wrong-force"],
        "beamline": ["validate", SAMPLES / "impactx-beamline"],
        "comparison": ["compare", long_named, SAMPLES / "paper-spring"],
        "error": ["validate", long_named / "absent"],
    }.items():
        command(*arguments, "--html", folder / name)
    cases = list(product(PAGES, SCREENS))
    screens = [((folder / page).read_text(encoding="utf-8"), *SCREENS[screen]) for page, screen in cases]
    assert all('content="width=device-width' in text for text, _, _ in screens)  # which a frame ignores
    return dict(zip(cases, layouts(folder, screens), strict=True))


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("page", PAGES)
def test_a_page_fits_and_can_be_read(laid_out, page, screen):
    layout, (width, height) = laid_out[page, screen], SCREENS[screen]
    assert layout["width"] <= width
    assert max(text["right"] for text in layout["texts"]) <= width
    wrapped = [text for text in layout["texts"] if text["lines"] > 2 and "\n" not in text["text"]]
    assert [text for text in wrapped if len(text["text"]) < 14 * text["lines"]] == []
    if page in ("report", "beamline"):
        assert layout["finding_bottom"] <= height
    if page != "error":
        assert SMALLEST_LABEL * layout["image_scale"] >= 8
