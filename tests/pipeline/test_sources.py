"""A run's source may be a list of files and folders."""

import numpy as np
import pytest

from radcal_pipeline import run
from radcal_pipeline.errors import UsageError
from radcal_pipeline.simulate import LOWEST_CUT, Radar, write_volume
from tests.archives import series


@pytest.fixture(scope="module")
def volumes(tmp_path_factory):
    folder, radar = tmp_path_factory.mktemp("in"), Radar("SIMA", pattern=LOWEST_CUT)
    times = "2024-06-01T06:00", "2024-06-01T06:30", "2024-06-02T06:00", "2024-06-03T06:00"
    paths = [write_volume(folder, radar, time, compression="gzip") for time in times]
    paths[2] = paths[2].rename(folder / "renamed.raw")
    return paths


def read(store, source):
    result = run(store, source, methods="system", workers=0)
    return result.volumes, np.nan_to_num(series(store)["volumes"]["SIMA"]).tolist()


def test_only_the_files_listed_are_read_and_each_once(volumes, tmp_path):
    chosen = [volumes[0], str(volumes[2]), volumes[0]]
    assert read(tmp_path, chosen) == (2, [1, 1])
    assert read(tmp_path, iter(chosen)) == (0, [1, 1])
    assert read(tmp_path, (volumes[3].parent, volumes[3])) == (1, [1, 1, 1])


def test_a_list_of_objects_in_a_bucket(volumes, tmp_path, bucket, s3_endpoint, monkeypatch):
    filesystem, name = bucket
    monkeypatch.setenv("RADCAL_SOURCE_ENDPOINT_URL", s3_endpoint)
    urls = [f"s3://{name}/{number}/{path.name}" for number, path in enumerate(volumes)]
    for path, url in zip(volumes, urls, strict=True):
        filesystem.put(str(path), url)
    assert read(tmp_path, urls[:3]) == (3, [2, 1])


def test_a_wrong_list_is_refused_before_a_store_is_made(volumes, tmp_path):
    for source, cause in (
        ([], "list of sources is empty"),
        ([volumes[0], tmp_path / "absent"], "absent does not exist"),
        ([volumes[0], "s3://bucket/key"], "on one disk, or in one bucket"),
    ):
        with pytest.raises(UsageError, match=cause):
            run(tmp_path / "store", source, workers=0)
    assert not (tmp_path / "store").exists()
