"""Pages as headless Chromium lays them out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The pages allow no script of their own, so each is measured from outside, in a frame of the screen's size.
_MEASURE = """
function measure(frame) {
  const page = frame.contentDocument, box = (element) => element.getBoundingClientRect();
  const image = page.querySelector("img"), finding = page.querySelector("ol li"), texts = [];
  const walker = page.createTreeWalker(page.querySelector(".icheck"), NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const range = page.createRange();
    range.selectNode(walker.currentNode);
    const lines = [...range.getClientRects()], text = walker.currentNode.data.trim();
    if (text && lines.length) texts.push({text, lines: lines.length, right: Math.max(...lines.map(l => l.right))});
  }
  return {
    width: page.documentElement.scrollWidth,
    finding_bottom: finding && box(finding).bottom,
    image_scale: image && image.naturalWidth && box(image).width / image.naturalWidth,
    texts,
  };
}
onload = () => {
  const layouts = [...document.querySelectorAll("iframe")].map(measure);
  document.body.innerHTML = "<output></output>";
  document.querySelector("output").textContent = JSON.stringify(layouts);
};
"""


def layouts(folder, screens):
    """For each (page's text, width, height), what `_MEASURE` finds."""
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("ICHECK_NEEDS_BROWSER") else pytest.skip)("chromium is not on PATH")
    frames = [
        f'<iframe width="{width}" height="{height}" srcdoc="{html.escape(page)}"></iframe>'
        for page, width, height in screens
    ]
    host = folder / "frames.html"
    host.write_text(f'<meta charset="utf-8"><script>{_MEASURE}</script>{"".join(frames)}', encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    done = subprocess.run(
        [CHROMIUM, *_FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom", host.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    found = re.search(r"<body><output>(.*)</output>", done.stdout)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))
