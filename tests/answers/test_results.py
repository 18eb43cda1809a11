"""`inspect` and `explain` in Python, and their results in `correct`."""

import json
import math
from html.parser import HTMLParser

import numpy as np
import pyart
import pytest
import xradar

import radcal_pipeline as radcal
from radcal_pipeline import BadDataError, UsageError, correct, explain, inspect, read_volume
from radcal_pipeline.readers.radar import read_radar
from radcal_pipeline.simulate import LOWEST_CUT, Faults, Radar, Rain, write_volume

PLANTED = Faults(zdr_db=0.5, z_db=-2.0)


@pytest.fixture(scope="module")
def rainy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rainy")
    path = write_volume(folder / "in", Radar(), "2025-04-01T23:50", PLANTED, Rain())
    radcal.run(folder / "store", folder / "in", workers=0)
    return path, inspect(path), explain(folder / "store", "klot", "1 Apr 2025")


def dry(folder, time, site="KLOT"):
    return write_volume(folder, Radar(site, pattern=LOWEST_CUT), time, compression="gzip")


def test_both_answers_give_the_planted_biases_as_numbers_and_as_json(rainy):
    for result in rainy[1:]:
        assert result.zdr_bias.value == pytest.approx(0.5, abs=0.1)
        assert float(result.z_bias) == pytest.approx(-2, abs=0.5)
        found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert found["zdr_bias"]["error"] == result.zdr_bias.error > 0
        assert found["radcal_version"] == radcal.__version__
        assert f"{result.zdr_bias.value:+.2f}" in repr(result)
        assert f"{result.zdr_bias.value:+.2f}" in result._repr_html_()


def test_without_evidence_there_is_nan_and_the_reason(rainy):
    bias = explain(rainy[2].store, "KLOT", np.datetime64("2020-01-01")).zdr_bias
    assert math.isnan(bias.value)
    assert math.isnan(bias.error)
    assert "read" in bias.why


def test_a_value_that_is_known_not_to_hold_is_doubtful(rainy):
    found = rainy[2].to_dict()
    assert not rainy[2].zdr_bias.doubtful
    found["zdr_bias"]["in_force"] |= {"holds": False, "why": "the radar changed"}
    bias = radcal.Explanation(found, rainy[2].store).zdr_bias
    assert (bias.doubtful, bias.why) == (True, "the radar changed")


def test_correct_takes_a_result_in_place_of_a_store(rainy):
    path, *results = rainy
    before = read_radar(path)
    for result in results:
        after = correct(before, result, attenuation=None)
        for field, bias in (("differential_reflectivity", "zdr_bias"), ("reflectivity", "z_bias")):
            removed = before.fields[field]["data"] - after.fields[field]["data"]
            assert removed.mean() == pytest.approx(getattr(result, bias).value, abs=1e-3)


def test_a_result_is_not_applied_to_another_radar_or_a_far_day(rainy, tmp_path):
    other, late = dry(tmp_path, "2025-04-01T12:00", "KDMX"), dry(tmp_path, "2025-09-01T12:00")
    for result in rainy[1:]:
        with pytest.raises(UsageError, match="result is of 'KLOT', and the volume of 'KDMX'"):
            correct(other, result)
        steps = json.loads(correct(late, result).metadata["radcal_corrections"])
        assert "the result has no value" in steps["zdr_bias"]["message"]


def test_a_list_is_pooled_across_midnight_and_a_bad_or_repeated_file_does_no_harm(tmp_path):
    paths = [dry(tmp_path, time) for time in ("2025-04-02T00:10", "2025-04-01T23:50")]
    (bad := tmp_path / "empty").touch()
    found = inspect(iter([*paths, bad, paths[0]])).to_dict()

    def gates(found):
        return found["methods"]["clutter"]["values"]["clutter_zdr_centre_count"]

    assert gates(found) == sum(gates(inspect(path).to_dict()) for path in paths)
    assert (found["volumes"], found["time"][:16]) == (2, "2025-04-01T23:50")
    assert "left out: empty: it is empty (zero bytes)" in found["notes"]
    with pytest.raises(BadDataError, match="none of the volumes can be read: empty"):
        inspect([bad, bad])


def test_what_cannot_be_pooled_is_refused(tmp_path):
    first = dry(tmp_path, "2025-04-01T06:00")
    for given, message in (
        ([first, dry(tmp_path, "2025-04-01T06:00", "KDMX")], "two radars"),
        ([first, dry(tmp_path, "2025-04-02T06:00")], "24 hours at most"),
        ([], "no volumes"),
        (3, "not a int"),
    ):
        with pytest.raises(UsageError, match=message):
            inspect(given)


def test_a_name_stays_text_in_the_notebook(rainy):
    name, texts = "<img src=x>$\\b$", []
    result = radcal.Explanation(rainy[2].to_dict() | {"site": name}, rainy[2].store)
    parser = HTMLParser()
    parser.handle_data = texts.append
    parser.feed(result._repr_html_())
    assert texts[0].startswith(name)


def test_read_volume_takes_a_radar_and_settings_as_a_mapping(tmp_path):
    radar = read_radar(dry(tmp_path, "2025-04-01T06:00"))
    radar.fields["mine"] = {"data": radar.fields.pop("differential_reflectivity")["data"]}
    assert not read_volume(radar).sweeps[0].has("ZDR")
    volume = read_volume(radar, {"reader": {"fields": {"ZDR": "mine"}}})
    expected = radar.get_field(0, "mine").filled(np.nan)
    np.testing.assert_array_equal(volume.sweeps[0].moments["ZDR"].values(), expected)
    with pytest.raises(UsageError, match="did you mean 'reader'"):
        read_volume(radar, {"readers": {}})


def test_klbb_gives_one_bias_from_the_file_from_pyart_and_from_xradar(real):
    path = real("KLBB20160601")
    own = inspect(path).zdr_bias
    for read in (pyart.io.read_nexrad_archive, xradar.io.open_nexradlevel2_datatree):
        other = inspect(read(str(path))).zdr_bias
        assert (other.value, other.error) == pytest.approx((own.value, own.error), abs=0.03)
