import pytest
from fleet.apply.staged_cluster import StagedCluster

from control_plane import ControlPlane


@pytest.fixture(scope="session")
def shared_plane(tmp_path_factory):
    plane = ControlPlane(tmp_path_factory.mktemp("plane"))
    try:
        plane.start()
        yield plane
    finally:
        plane.stop()


@pytest.fixture
def cluster(shared_plane, tmp_path):
    """It has no nodes and no pods yet."""
    cluster = StagedCluster(shared_plane, tmp_path)
    yield cluster
    cluster.clear()
