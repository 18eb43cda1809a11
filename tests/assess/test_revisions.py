"""A change of revision is no change of the radar."""

import numpy as np
import pytest

from radcal_pipeline.assess.radome import judge
from radcal_pipeline.settings import Settings
from tests.assess.test_alerts import day, steady
from tests.assess.years import alerts_of


@pytest.mark.parametrize(
    ("name", "method", "size", "start"),
    [
        ("clutter_zdr_centre", "clutter", 0.6, 60),
        ("sun_zdr", "sun", 0.6, 60),
        ("sun_azimuth_offset", "sun", 0.3, 60),
        ("rca", "rca", 3, 60),
        ("zdr_bias", "dry_snow", 0.3, 70),  # at the first snow after it
        ("z_bias", "self_consistency", 1.5, 40),  # carried back from the first rain after it
    ],
)
def test_a_step_that_a_revision_explains_raises_nothing(name, method, size, start):
    daily = steady(120, **{name: -size / 2, f"{method}_revision": 1})
    daily[name][start:] += size
    assert [alert.start for alert in alerts_of(daily)] == [day(start)]
    daily[f"{method}_revision"][60:] = 2
    assert alerts_of(daily) == []


def test_a_real_step_near_a_revision_is_found_and_the_revision_is_not_its_cause():
    daily = steady(rca=0, sun_power=-40, sun_revision=1, clutter_zdr_centre=0, clutter_revision=1)
    daily["sun_revision"][20:] = daily["clutter_revision"][20:] = 2
    daily["sun_power"][20:] -= 1
    daily["rca"][20:] += 1.5
    daily["clutter_zdr_centre"][30:] += 0.5
    zdr, z = alerts_of(daily)
    assert (zdr.start, z.start) == (day(30), day(20))
    assert z.cause.startswith("unknown")


def test_the_wide_peak_is_watched_in_a_store_that_has_no_centre_yet():
    daily = steady(clutter_zdr_wide=0.3)
    daily["clutter_zdr_wide"][20:] += 0.5
    assert [alert.variable for alert in alerts_of(daily)] == ["clutter_zdr_wide"]
    assert alerts_of(daily | {"clutter_zdr_centre": np.zeros(40)}) == []


def test_wet_clutter_is_compared_only_with_dry_clutter_of_its_own_revision():
    nan, revision = np.nan, np.array([1, 1, 2, 2, 2.0])
    dry, wet = np.array([0, nan, nan, 1, nan]), np.array([nan, 0.3, 1.3, nan, 1.3])
    daily = {"pulse_width": np.full(5, 1.57), "placement": np.zeros(5), "rca_revision": revision}
    daily["wet_radome_revision"] = revision
    names = {"dbz95": dry, "dry_clutter_zdr": dry, "dbz95_wet": wet, "wet_clutter_zdr": wet}
    for name, values in names.items():
        daily |= {name: values, f"{name}_error": 0 * values + 0.1, f"{name}_count": np.ones(5)}
    hourly = {name: values.repeat(24) for name, values in daily.items()}
    found = judge({"daily": daily, "hourly": hourly}, Settings.of({}))
    expected = np.array([nan, 0.3, nan, nan, 0.3])
    np.testing.assert_allclose(found["daily"]["wet_radome_zdr"], expected)
    np.testing.assert_allclose(found["hourly"]["wet_radome_loss"], -expected.repeat(24))
