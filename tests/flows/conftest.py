import os
import tempfile

import pytest

# Prefect reads these when it is imported, and must not meet the user's own profile or server.
_HOME = tempfile.TemporaryDirectory(prefix="prefect-")
for _name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[_name]
os.environ.update(PREFECT_HOME=_HOME.name, DO_NOT_TRACK="1")


@pytest.fixture(scope="session")
def blank_database(tmp_path_factory):
    """Where `test_flows` leaves its server's new database, for any process of this pytest run.

    Migrating one is half of a server's start.
    """
    folder = tmp_path_factory.getbasetemp()
    return (folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder) / "prefect.db"
