import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings

import machreassign as mr
from control_plane import running_plane
from support import EXAMPLE, FLEET, LOOSE, TIGHT

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell starts its background jobs with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_make_parametrize_id(val):
    """Every worker must collect the same ids, and an archive's bytes hold the time it was made."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def example():
    return mr.Instance.read(*EXAMPLE)


@pytest.fixture(scope="session")
def loose():
    return mr.Instance.read(*LOOSE)


@pytest.fixture(scope="session")
def tight():
    return mr.Instance.read(*TIGHT)


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    """A Kubernetes control plane on loopback."""
    with running_plane(tmp_path_factory.mktemp("plane")) as plane:
        yield plane


@pytest.fixture
def fleet(tmp_path):
    """A copy of the example fleet's folder."""
    return shutil.copytree(FLEET, tmp_path / "fleet")
