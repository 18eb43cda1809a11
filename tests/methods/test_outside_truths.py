"""ZDR against birdbaths of the same radars, and evidence that is split or depends on SNR.

The truths are the Met Office radars' own vertical scans, as plain scripts and towerpy read them.
"""

from dataclasses import replace

import numpy as np
import pytest

from radcal_pipeline import read_volume
from radcal_pipeline.assess.transfer.sources import weather_zdr
from radcal_pipeline.pipeline.inspection import series_of
from radcal_pipeline.series import Reason
from radcal_pipeline.settings import Settings
from tests.archives import measure, run_here, series
from tests.assess.site_years import days, judged, only_on
from tests.methods.test_birdbath import rain, scan


def altered(path, **changes):
    """What a volume gives with moments changed by functions of (values, sweep)."""
    volume = read_volume(path)
    for cut in volume.cuts:
        if (sweep := volume.sweep(cut)) and sweep.has(*changes):
            moments = dict(sweep.moments)
            for name, change in changes.items():
                new = change(moments[name].values(), sweep).astype("f4")
                moments[name] = replace(
                    moments[name],
                    read=lambda start, stop, new=new: new[:, start:stop],
                    scale=1,
                    offset=0,
                    lowest_code=None,
                )
            volume._sweeps[cut] = replace(sweep, moments=moments, _windows={})
    return {name: one[0] for name, one in series_of([volume], Settings.of({}))[0].items()}


def test_chenies_sweeps_agree_with_its_birdbath(data):
    sweeps, birdbath = (
        measure((data / f"truth/chenies_{kind}.h5").read_bytes())[0] for kind in ("ppi", "birdbath")
    )
    assert birdbath["birdbath_zdr_bias"] == pytest.approx(-0.27, abs=0.03)
    for name in ("rain_zdr_bias", "snow_zdr_bias"):  # its rain is from the 0.5 deg cut
        assert sweeps[name] == pytest.approx(birdbath["birdbath_zdr_bias"], abs=0.1)


@pytest.mark.parametrize("moment", ["ZDR", "RHOHV"])
def test_the_sectors_of_a_low_cut_that_the_ground_spoils_are_left_out(data, moment):
    def spoilt(to_deg):
        def change(values, sweep):
            hit = ((sweep.azimuth_deg < to_deg) & (sweep.cut.elevation_deg < 1))[:, None]
            if moment == "ZDR":
                return values + hit * (0.8 + sweep.azimuth_deg[:, None] // 10 % 3)
            return values - 0.04 * hit * (np.arange(values.shape[1]) % 2)

        return altered(data / "truth/chenies_ppi.h5", **{moment: change})["rain_zdr_bias"]

    assert spoilt(60) == pytest.approx(-0.29, abs=0.1)
    assert np.isnan(spoilt(360))


def test_jerseys_birdbath_in_stronger_echo_is_clean(data):
    values = measure((data / "truth/jersey_birdbath.h5").read_bytes())[0]
    assert values["birdbath_zdr_bias"] == pytest.approx(-0.76, abs=0.03)


def test_a_strong_birdbath_is_refused_if_a_receiver_saturates():
    fields = rain()
    fields["DBZH"] += 14
    assert scan(fields)[0]["birdbath_zdr_bias"] == pytest.approx(0.55, abs=0.02)
    fields["ZDR"] -= 0.15 * np.maximum(fields["DBZH"] - 28, 0)
    assert scan(fields)[0]["birdbath_status"] == Reason.WRONG_KIND_OF_ECHO


def test_omkois_zdr_depends_on_snr_and_its_z_is_not_called_wrong(data, tmp_path):
    run_here(tmp_path, data / "odd/omkoi_20230916170602.uf.gz")
    day = {name: values["Omkoi"][0] for name, values in series(tmp_path).items()}
    assert day["zdr_snr_slope"] == pytest.approx(-0.5, abs=0.1)  # a plain fit gives -0.53
    assert day["zdr_bias"] == pytest.approx(day["rain_zdr_bias"])
    assert day["zdr_bias_doubtful"] == day["z_bias_doubtful"] == 1
    assert abs(day["z_bias"]) < 2 * day["z_bias_error"]


def test_a_planted_dependence_on_snr_is_measured_in_real_rain(real):
    def weak_signals_high(zdr, sweep):
        snr = sweep.gates().snr[:, : zdr.shape[1]]
        return zdr + 0.05 * np.maximum(35 - snr, 0)

    sound, faulty = altered(real("KLBB")), altered(real("KLBB"), ZDR=weak_signals_high)
    assert abs(sound["zdr_snr_slope"]) < sound["zdr_snr_slope_error"]
    assert faulty["zdr_snr_slope"] - sound["zdr_snr_slope"] == pytest.approx(-0.5, abs=0.01)


@pytest.mark.parametrize(("rain_db", "doubtful"), [(-0.42, 1), (-0.2, 0), (0.2, 0), (0.6, 1)])
def test_split_evidence_is_doubtful_and_so_is_what_it_is_carried_to(rain_db, doubtful):
    weather = only_on([1, 3, 5], np.zeros(8))
    result = judged(
        days(
            8,
            snow_zdr_bias=(weather, 0.12),
            rain_zdr_bias=(weather + rain_db, 0.15),
            sun_zdr=(0, 0.03),
        )
    )
    assert result["zdr_bias_doubtful"][1:6].tolist() == [doubtful] * 5


def test_two_measures_of_z_that_disagree_are_doubtful():
    daily = days(1, self_consistency_z_bias=(3.0, 0.5), satellite_z_bias=(-1.0, 1.1))
    result = judged(daily, "z_bias")
    assert (result["z_bias_doubtful"][0], result["z_bias_error"][0]) == (1, pytest.approx(2))


def test_snow_alone_is_doubtful_for_a_week_around_rain_that_showed_a_slope():
    slope = only_on([0], np.full(10, -0.6))
    found = weather_zdr(days(10, snow_zdr_bias=(0.5, 0.12), zdr_snr_slope=(slope, 0.16)))
    assert found.doubtful.tolist() == [True] * 8 + [False] * 2
    assert found.error[3] == pytest.approx(0.3)
