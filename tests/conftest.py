import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """The folder of providers' files, which are not ours to redistribute."""
    folder = Path(os.environ.get("BLOCKLIK_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data: set BLOCKLIK_TEST_DATA to the folder that holds it")
    return folder.resolve()
