import json
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Finite-element and closed-form values for the paper's two lattices."""
    return json.loads((Path(__file__).parent / "reference.json").read_text())
