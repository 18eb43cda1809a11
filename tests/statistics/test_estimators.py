"""Statistics of histograms equal those of the values, and errors match the scatter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter
from scipy.optimize import minimize_scalar
from scipy.signal import savgol_filter

from radcal_pipeline.methods.clutter import ZDR_BIN, ClutterSettings, zdr_statistics
from radcal_pipeline.statistics import peaks
from radcal_pipeline.statistics.histograms import biweight_with_error, mean_and_sd, quantiles
from radcal_pipeline.statistics.sums import error_of_mean, mean_of, power_sums

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.floats(0.01, 0.99))
def test_histogram_statistics_equal_those_of_the_values(seed, share):
    values = np.rint(np.random.default_rng(seed).normal(1, 2, 5000) * 32) / 32
    counts = ZDR_BIN.histogram(values)[None]
    assert mean_and_sd(counts, ZDR_BIN.values) == pytest.approx((values.mean(), values.std()))
    level = quantiles(counts, ZDR_BIN.values, share)[0][0]
    assert abs(level - np.quantile(values, share, method="inverted_cdf")) <= 1 / 64 + 1e-9


@given(seeds, st.sampled_from([5, 19, 61]), st.integers(0, 4))
def test_the_filters_equal_scipys(seed, window, order):
    counts = np.random.default_rng(seed).poisson(100, (2, 161)).astype(float)
    expected = savgol_filter(counts, window, order, mode="constant")
    np.testing.assert_allclose(peaks.golay(counts, window, order), expected, atol=0.01)
    expected = median_filter(counts, (1, window), mode="constant")
    np.testing.assert_array_equal(peaks.running_median(counts, window), expected)


@given(seeds, st.sampled_from([3, 19, 161]), st.sampled_from([0, 0.5, 5, 5000]))
def test_the_median_filters_peak_is_the_middle_of_scipys_plateau(seed, window, top):
    rng, centres = np.random.default_rng(seed), np.arange(161.0)
    counts = rng.poisson(top * np.exp(-(((centres - rng.uniform(0, 160)) / 40) ** 2)), (4, 161))
    counts[0, rng.integers(161)] *= 100
    filtered = median_filter(counts, (1, window), mode="constant")
    expected = [centres[row == row.max()].mean() for row in filtered]
    assert peaks.median_filter_peak(counts, centres, window) == pytest.approx(expected)


def test_eight_and_sixteen_bit_zdr_give_the_same_peak():
    values = np.random.default_rng(0).laplace(0.4, 1.5, 3_000_000)
    counts = np.array([ZDR_BIN.histogram(np.rint(values * steps) / steps) for steps in (16, 32)])
    for name, (value, _) in zdr_statistics(counts.astype(float), ClutterSettings()).items():
        assert value[0] == pytest.approx(
            value[1], abs=0.07 if "mode" in name or "filter" in name else 1 / 128
        ), name
    assert zdr_statistics(counts.astype(float), ClutterSettings())[""][0] == pytest.approx(
        0.4, abs=0.01
    )


@pytest.mark.parametrize("gates", [25_000, 250_000, 6_000_000])
def test_stated_errors_match_the_scatter_of_repeated_samples(gates):
    shape = np.exp(-0.5 * (ZDR_BIN.values / 3.5) ** 2)
    counts = np.random.default_rng(1).poisson(gates * shape / shape.sum(), (200, shape.size))
    for name, (value, error) in zdr_statistics(counts.astype(float), ClutterSettings()).items():
        assert 0.65 < np.median(error) / np.std(value) < 1.5, name


def test_a_circular_peak_may_straddle_north():
    angles = np.random.default_rng(2).normal(358, 25, 200_000) % 360
    counts = np.histogram(angles, np.arange(361))[0][None]
    peak, error = peaks.circular_peak(counts, np.arange(360) + 0.5, 31)
    assert peak[0] == pytest.approx(358, abs=3 * error[0])


def test_the_error_of_a_mean_tends_to_the_standard_error():
    values = np.random.default_rng(3).normal(5, 2, 400)
    sums = power_sums(np.append(values, np.nan)).sum(axis=0)
    assert mean_of(sums) == pytest.approx(values.mean())
    assert error_of_mean(sums, 2.0) == pytest.approx(values.std() / 20, rel=0.01)
    assert error_of_mean(power_sums(5.0), 0.3) == 0.3


@pytest.mark.parametrize("middle", [-3, 0.4, 5.5])
def test_the_biweight_is_the_least_of_tukeys_loss_and_its_error_is_its_scatter(middle):
    rng = np.random.default_rng(3)
    samples = rng.laplace(middle, 2.5, (200, 3000)) + 9 * (rng.random((200, 3000)) < 0.1)
    samples = ZDR_BIN.values[ZDR_BIN.index(samples)]
    counts = np.array([ZDR_BIN.histogram(sample) for sample in samples])
    centre, error = biweight_with_error(counts, ZDR_BIN.values, np.median(samples, axis=1), 8)
    least = minimize_scalar(
        lambda at: -(np.maximum(1 - ((samples[0] - at) / 8) ** 2, 0) ** 3).sum(),
        bounds=(middle - 2, middle + 2),
    )
    assert centre[0] == pytest.approx(least.x, abs=0.005)
    assert np.median(error) == pytest.approx(np.std(centre), rel=0.15)
