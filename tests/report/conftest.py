from pathlib import Path

import pytest

from radcal_pipeline.report.html.publish import write_report
from tests.report.html_stores import network_store


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """The folder of a report with one site of each kind."""
    folder = tmp_path_factory.mktemp("network")
    return Path(write_report(network_store(folder / "store"), folder / "report")).parent
