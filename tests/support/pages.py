"""Measured tables, written into the docs between their markers."""

import re

from support.command import ROOT


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page, name, content):
    """Put `content` between the comments `<!-- name -->` and `<!-- end -->`, and show it."""
    path = ROOT / "docs" / page
    text, count = re.subn(
        rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{content}\n{found[2]}",
        path.read_text(encoding="utf-8"),
    )
    if count != 1:
        raise SystemExit(f"{path} needs exactly one block marked {name}.")
    path.write_text(text, encoding="utf-8")
    print(f"\n{content}", flush=True)
