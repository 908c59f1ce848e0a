"""docs/metrics.md lists exactly what the programs report."""

import re

from lab.portico import TREE, porticoctl


def described(text):
    return dict(re.findall(r"^# HELP (\S+) (.*)$", text, re.MULTILINE))


def test_the_page_lists_every_metric(start_cluster, start_node):
    cluster = start_cluster()
    reported = described(cluster.ctl("metrics").stdout)
    reported |= described(cluster.ctl("metrics", "--node", 1).stdout)
    cluster.stop()
    reported |= described(porticoctl("--socket", start_node().socket, "metrics").stdout)

    page = (TREE / "docs/metrics.md").read_text()
    listed = {name.replace(".", "_") for name in re.findall(r"^\| `([a-z_.0-9]+)`", page, re.MULTILINE)}
    assert listed == {name.removeprefix("portico_").removesuffix("_total") for name in reported}
