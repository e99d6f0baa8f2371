import pytest

from tests.support.web import Server


@pytest.fixture(scope="session")
def web(tmp_path_factory):
    """Shared, so each test keeps to a scope of its own."""
    with Server(tmp_path_factory.mktemp("web"), "--data-dir", "index", "--wave-size", 5) as server:
        yield server
