import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test models."""
    folder = os.environ.get("DASKFEAS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set DASKFEAS_DATA to the folder of public test models")
    return Path(folder)
