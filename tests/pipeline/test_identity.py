"""One radar is one site, whatever its files call it."""

import numpy as np
import pytest

from radcal_pipeline import read_volume
from radcal_pipeline.readers.identity import Register
from radcal_pipeline.store.manifest import site_in_store
from radcal_pipeline.store.opening import Store
from tests.archives import run_here, series
from tests.format_files import flat, odim

HERE, THERE = (52.1, 5.18), (50.0, 4.0)


def volumes(store):
    return {site: np.nansum(days) for site, days in series(store)["volumes"].items()}


@pytest.mark.parametrize(
    ("other", "place", "site"),
    [
        (["WMO:6260"], HERE, "nldbl"),
        (["WIGOS:0-20000-0-06260"], HERE, "nldbl"),
        (["WMO:06260"], (None, None), "nldbl"),
        (["RAD:NL50"], HERE, "nldbl"),  # nothing in common but the tower
        (["NOD:nldbl"], THERE, "nldbl"),  # it moved
        (["WMO:06260"], THERE, "06260"),  # a number that a service gives to all its radars
        (["NOD:nlxxx", "WMO:06260"], HERE, "nlxxx"),  # a second radar on the tower
        (["NAME:XSAPR"], HERE, "XSAPR"),
    ],
)
def test_identifiers_that_cannot_be_two_radars_are_one(other, place, site):
    register = Register()
    register.learn([(other, place), (["NOD:nldbl", "WMO:06260", "PLC:De_Bilt"], HERE)])
    assert register.site_of(other, place) == site


def test_a_store_made_before_identifiers_were_kept_keeps_its_names():
    both = ["NOD:nldbl", "WMO:06260"]
    assert Register({}, {"06260": HERE}).site_of(both, HERE) == "06260"
    assert Register({}, {"06260": HERE, "nldbl": HERE}).site_of(both, HERE) == "nldbl"
    assert Register({}, {"06260": THERE}).site_of(both, HERE) == "nldbl"


def test_quantities_named_by_nod_or_only_by_wmo_are_one_volume(data, tmp_path):
    run_here(tmp_path, data / "odd/two_sites", methods="system")
    assert volumes(tmp_path) == {"behel": 1}
    header = read_volume(data / "odd/two_sites/behel.rhohv.hdf").header
    assert (header.site, site_in_store(Store(tmp_path).files, header)) == ("06475", "behel")


def test_three_scans_under_a_stuck_stamp_are_three_volumes(data, tmp_path):
    config = {"reader": {"site": "Terrey"}}
    run_here(tmp_path, data / "odd/stuck_stamp", methods="system", config=config)
    assert volumes(tmp_path) == {"Terrey": 3}


def test_a_site_keeps_its_name_as_its_files_change_theirs(tmp_path):
    (folder := tmp_path / "in").mkdir()
    config = {"reader": {"aliases": {"De Bilt": "06260"}}}
    sources = ("WMO:06260", "NOD:nldbl,WMO:06260", "NOD:nldbl", "NOD:new,PLC:de bilt")
    for hour, source in enumerate(sources):
        (folder / "latest").write_bytes(
            odim([(0.5, {"DBZH": flat(5)})], f"2024-06-01T0{hour}", source)
        )
        run_here(tmp_path / "store", folder, methods="system", config=config)
    assert volumes(tmp_path / "store") == {"06260": 4}
