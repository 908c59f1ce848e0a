"""The commands and files of docs/deployment.md."""

import re

from lab.portico import TREE


def blocks_under(heading):
    page = (TREE / "docs/deployment.md").read_text()
    section = page.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    blocks = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    assert blocks, f"the page has nothing under {heading}"
    return blocks
