import pytest
from fleet.apply.staged_cluster import StagedCluster

from control_plane import running_plane


@pytest.fixture(scope="session")
def shared_plane(tmp_path_factory):
    with running_plane(tmp_path_factory.mktemp("plane")) as plane:
        yield plane


@pytest.fixture
def cluster(shared_plane, tmp_path):
    """It has no nodes and no pods yet."""
    cluster = StagedCluster(shared_plane, tmp_path)
    yield cluster
    cluster.clear()
