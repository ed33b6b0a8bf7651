import os
from pathlib import Path

# Tests run in parallel, where threaded linear algebra only fights for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """Gives the path of a public data file, which the repository does not hold."""
    folder = os.environ.get("ORBITCAL_TEST_DATA")
    if not folder:
        pytest.skip("real data: set ORBITCAL_TEST_DATA to the folder that holds it")

    def find(name):
        path = Path(folder, name).resolve()
        assert path.exists(), f"ORBITCAL_TEST_DATA is set, but {path} is missing"
        return path

    return find
