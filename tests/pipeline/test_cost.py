"""The work of a reduce follows the data, and not the years between them."""

from radcal_pipeline import reduce
from radcal_pipeline.simulate import LOWEST_CUT, Radar, write_volume
from radcal_pipeline.store.files import Files
from tests.archives import run_here


def test_far_apart_years_take_about_as_many_reads_as_near_days(tmp_path, monkeypatch):
    get, reads = Files.get, {}
    for year in (1994, 2023):
        source, store, keys = tmp_path / f"in{year}", tmp_path / str(year), []
        for time in (f"{year}-06-01T06:00", "2024-12-01T06:00"):
            write_volume(source, Radar(pattern=LOWEST_CUT), time, compression="gzip")
        run_here(store, source, methods="core")
        with monkeypatch.context() as patch:
            patch.setattr(Files, "get", lambda *given, to=keys: to.append(given[1]) or get(*given))
            assert reduce(store) == 2
        reads[year] = len(keys)
    assert reads[1994] < 1.15 * reads[2023]
