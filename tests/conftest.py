import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Finite-element and closed-form values for the paper's two lattices."""
    return json.loads((Path(__file__).parent / "reference.json").read_text())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a missing tool is a failure, not a skip."""
    report = yield
    if report.skipped and os.environ.get("ALLOW_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"No skip is allowed: {report.longrepr[2]}"
    return report
