"""The last line of scripts/test and .ci/run must be true."""

import subprocess
import sys
from pathlib import Path

TALLY = Path(__file__).parents[2] / "scripts/lib/tally.py"


def tally(folder, environment=(), **steps):
    for name, (status, cases) in steps.items():
        (folder / name).mkdir()
        (folder / name / "status").write_text(f"{status}\n")
        if cases:
            (folder / name / "report.xml").write_text(f"<testsuite>{cases}</testsuite>")
    result = subprocess.run([sys.executable, TALLY, folder], capture_output=True, text=True,
                            env=dict(environment))
    return result.returncode, result.stdout.splitlines()


def test_cases_and_checks_are_counted(tmp_path):
    assert tally(tmp_path, unit=(0, "<testcase/><testcase/>"), lint=(0, "")) == (0, ["3 passed, 0 failed"])


def test_a_failed_case_is_counted_once(tmp_path):
    cases = "<testcase/><testcase classname='a' name='b'><failure/></testcase>"
    assert tally(tmp_path, unit=(1, cases)) == (1, ["FAILED unit: a.b", "1 passed, 1 failed"])


def test_a_crash_after_the_last_case_is_a_failure(tmp_path):
    status, lines = tally(tmp_path, unit=(23, "<testcase/>"))
    assert (status, lines) == (1, ["FAILED unit: exit status 23", "1 passed, 1 failed"])


def test_skips_are_listed(tmp_path):
    cases = "<testcase classname='a' name='b'><skipped message='no NIC'/></testcase>"
    status, lines = tally(tmp_path, unit=(0, cases))
    assert (status, lines) == (0, ["SKIPPED unit: a.b: no NIC", "0 passed, 0 failed, 1 skipped"])


def test_only_a_listed_skip_is_no_failure_in_ci(tmp_path):
    (tmp_path / "expected").write_text("# Why.\n\nno NIC$\n")
    (tmp_path / "results").mkdir()
    cases = "".join(f"<testcase classname='a' name='b'><skipped message='{why}'/></testcase>"
                    for why in ("no NIC", "no npm"))
    status, lines = tally(tmp_path / "results", {"PORTICO_EXPECTED_SKIPS": tmp_path / "expected"},
                          unit=(0, cases))
    assert (status, lines) == (1, ["SKIPPED unit: a.b: no NIC",
                                   "FAILED unit: a.b: no npm (an unexpected skip)",
                                   "0 passed, 1 failed, 1 skipped"])
