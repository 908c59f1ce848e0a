"""No test has a route out."""

import pytest

from lab.network import isolate
from lab.process import LabError


def isolate_tests():
    try:
        isolate()
    except LabError as error:
        raise pytest.UsageError(str(error)) from None
