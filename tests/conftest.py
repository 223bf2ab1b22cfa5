import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import blocklik

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
blocklik.set_threads(1)  # the tests run side by side


def pytest_addoption(parser):
    parser.addoption("--full-size", action="store_true", help="add exact leave-one-out on the real fields: minutes")


def pytest_collection_modifyitems(items):
    """The long workflow runs go first, so that the workers finish together."""
    items.sort(key=lambda item: item.path.parent.name not in ("workflow", "releases"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of providers' files, which are not ours to redistribute."""
    folder = os.environ.get("BLOCKLIK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("no real data: set BLOCKLIK_TEST_DATA to a folder of the files in docs/data-sources.md")
    return Path(folder).resolve()
