from pathlib import Path

import pytest

from radcal_pipeline.report.html.publish import write_report
from radcal_pipeline.store.opening import Store
from tests.archives import run_here
from tests.report.html_stores import SITE, Page, filled_store, network_store


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """The folder of a report with one site of each kind."""
    folder = tmp_path_factory.mktemp("network")
    return Path(write_report(network_store(folder / "store"), folder / "report")).parent


@pytest.fixture
def report_of(tmp_path):
    """The network page and the site page of a store with one site."""

    def make(dates, series, settings=None, **options):
        store = filled_store(tmp_path / "store", {SITE: (dates, series)}, **(settings or {}))
        index = write_report(store, tmp_path / "report", **options)
        return Page(index), Page(tmp_path / "report/sites/KAAA.html")

    return make


@pytest.fixture(scope="session")
def klot(data, tmp_path_factory):
    """A folder with the `store` and `report` of real volumes: one of rain, and two dry ones."""
    folder = tmp_path_factory.mktemp("klot")
    days = ("2021/06/25", "2022/03/17", "2026/03/28")
    run_here(folder / "store", [next((data / "level2" / day).glob("KLOT/*")) for day in days])
    write_report(Store(folder / "store"), folder / "report")
    return folder
