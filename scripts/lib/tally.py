"""Adds up the outcomes that steps.sh left in a folder, and prints `N passed, N failed`.

A step counts as its test cases if it reported any, and otherwise as one check. If
PORTICO_EXPECTED_SKIPS names a file of patterns, a skip that matches none of them is a failure.
"""

import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree


@dataclass
class Tally:
    passed: int = 0
    failed: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    def add_case(self, step: str, case: ElementTree.Element) -> None:
        name = f"{step}: {case.get('classname', '')}.{case.get('name', '')}"
        skip = case.find("skipped")
        if case.find("failure") is not None or case.find("error") is not None:
            self.failed.append(name)
        elif skip is not None:
            self.skipped.append(f"{name}: {' '.join(skip.get('message', '').split())}")
        elif case.get("status") == "notrun":
            self.skipped.append(f"{name}: disabled")
        else:
            self.passed += 1

    def add_step(self, folder: Path) -> None:
        failures_before = len(self.failed)
        cases = []
        for report in sorted(folder.glob("*.xml")):
            try:
                cases += list(ElementTree.parse(report).iter("testcase"))
            except ElementTree.ParseError as error:
                self.failed.append(f"{folder.name}: cannot read {report.name}: {error}")
        for case in cases:
            self.add_case(folder.name, case)

        status_file = folder / "status"
        status = status_file.read_text().strip() if status_file.exists() else "unknown"
        if status == "0" and not cases:
            self.passed += 1
        # A crash or a leak fails the program without failing any of its cases.
        if status != "0" and len(self.failed) == failures_before:
            self.failed.append(f"{folder.name}: exit status {status}")

    def fail_unexpected_skips(self, patterns_file: Path) -> None:
        patterns = [line for line in patterns_file.read_text().splitlines() if line and line[0] != "#"]
        unexpected = [name for name in self.skipped if not any(re.search(each, name) for each in patterns)]
        self.skipped = [name for name in self.skipped if name not in unexpected]
        self.failed += [f"{name} (an unexpected skip)" for name in unexpected]


def main() -> int:
    tally = Tally()
    for folder in sorted(Path(sys.argv[1]).iterdir()):
        tally.add_step(folder)
    if patterns_file := os.environ.get("PORTICO_EXPECTED_SKIPS"):
        tally.fail_unexpected_skips(Path(patterns_file))
    for name in tally.skipped:
        print(f"SKIPPED {name}")
    for name in tally.failed:
        print(f"FAILED {name}")
    skipped = f", {len(tally.skipped)} skipped" if tally.skipped else ""
    print(f"{tally.passed} passed, {len(tally.failed)} failed{skipped}")
    return 1 if tally.failed else 0


if __name__ == "__main__":
    sys.exit(main())
