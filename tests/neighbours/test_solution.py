"""Networks of planted biases: blame, closure, and evidence passed along links."""

from itertools import combinations

import numpy as np
import pytest

from radcal_pipeline.assess.neighbours.pairs import PairSettings
from radcal_pipeline.assess.neighbours.sharing import OwnBias, transfer
from radcal_pipeline.assess.neighbours.solution import judge_day
from radcal_pipeline.series import Reason

NAN = np.nan


def links(biases, pairs=None, sd=0.4, wrong=None):
    difference, error = np.full((2, len(biases), len(biases)), NAN)
    for i, j in combinations(range(len(biases)), 2) if pairs is None else pairs:
        difference[i, j] = biases[i] - biases[j] + (wrong or {}).get((i, j), 0)
        difference[j, i], error[i, j], error[j, i] = -difference[i, j], sd, sd
    return difference, error


def from_neighbours(difference, error, own, own_error):
    found = transfer(difference, error, OwnBias(own, own_error, own_error > 1.5), 2.0)
    return (
        found["z_bias_via_neighbours"],
        found["z_bias_via_neighbours_error"],
        found["z_bias_via_neighbours_doubtful"],
    )


def judged(difference, error, sampled=None):
    sampled = np.ones(len(difference)) if sampled is None else np.array(sampled)
    by_site, by_pair = judge_day(difference, error, sampled, PairSettings())
    return by_site | by_pair


@pytest.mark.parametrize("pairs", [None, [(0, 1), (1, 2)], [(0, 1), (0, 2)]])
def test_one_bad_radar_is_blamed_and_not_its_neighbours(pairs):
    found = judged(*links([8, 5, 5], pairs))
    np.testing.assert_allclose(found["neighbour_z_bias"], [3, 0, 0], atol=1e-6)


def test_a_bias_beyond_belief_is_not_published():
    found = judged(*links([25, 5, 5]))
    np.testing.assert_allclose(found["neighbour_z_bias"], [np.nan, 0, 0], atol=1e-6)
    assert found["neighbour_z_bias_status"][0] == Reason.BEYOND_BELIEF


def test_two_bad_radars_of_four_are_blamed_if_they_do_not_agree():
    found = judged(*links([-3, -6, 0, 0]))
    np.testing.assert_allclose(found["neighbour_z_bias"], [-3, -6, 0, 0], atol=1e-6)


def test_two_camps_of_one_size_share_the_blame():
    found = judged(*links([4, 4, 0, 0]))
    np.testing.assert_allclose(found["neighbour_z_bias"], [2, 2, -2, -2], atol=1e-6)


def test_a_bad_link_shows_in_its_triangles_and_moves_no_radar():
    found = judged(*links([0] * 5, wrong={(0, 1): 6}))
    np.testing.assert_allclose(found["neighbour_z_bias"], 0, atol=0.1)
    assert found["z_residual"][0, 1] == pytest.approx(6, abs=0.2)
    assert (found["z_closure"][0, 1], found["z_closure"][3, 4]) == (6, 0)
    # Radar 0 is in six triangles, of which three have the bad link.
    assert found["neighbour_closure"][0] == pytest.approx(6 * np.sqrt(3 / 6))


def test_a_radar_without_a_value_has_a_reason():
    sampled = [1, 1, 1, Reason.NO_PRECIPITATION, Reason.NO_POSITION]
    found = judged(*links([2, 0, 0, 0, 0], [(0, 1)]), sampled)
    assert np.isnan(found["neighbour_z_bias"]).all()
    expected = [Reason.ONE_NEIGHBOUR] * 2 + [Reason.NO_NEIGHBOUR, *sampled[3:]]
    assert found["neighbour_z_bias_status"].tolist() == expected


def test_evidence_travels_along_a_chain_and_never_comes_back():
    chain = links([1, 3, -1, 7], [(0, 1), (1, 2)])
    own, own_error = np.array([[1.5, NAN, NAN, NAN], [1.0, NAN, NAN, NAN]])
    value, error, _ = from_neighbours(*chain, own, own_error)
    np.testing.assert_allclose(value, [NAN, 3.5, -0.5, NAN])
    np.testing.assert_allclose(error, np.sqrt([NAN, 1 + 0.16, 1 + 2 * 0.16, NAN]))


def test_two_reference_radars_behind_one_link_share_its_error():
    network = links([0] * 4, [(0, 1), (1, 2), (1, 3)], sd=1.0)
    own, own_error = np.array([[NAN, NAN, 0, 0], [NAN, NAN, 0.5, 0.5]])
    error = from_neighbours(*network, own, own_error)[1]
    assert error[0] == pytest.approx(np.sqrt(1 + (1 + 0.25) / 2))


def test_many_reference_radars_do_not_average_away_a_method_and_a_wrong_one_is_outvoted():
    own = np.array([NAN, 6, *[0] * 8])
    value, error, _ = from_neighbours(*links([0] * 10), own, np.ones(10))
    assert value[0] == pytest.approx(0, abs=0.15)
    assert error[0] > 0.7


def test_doubtful_evidence_stays_doubtful_and_too_weak_a_loan_is_refused():
    chain = links([0] * 3, [(0, 1), (1, 2)], sd=1.0)
    value, _, doubtful = from_neighbours(*chain, *np.array([[1, NAN, NAN], [1.6, NAN, NAN]]))
    np.testing.assert_allclose([value, doubtful], [[NAN, 1, NAN], [NAN, 1, NAN]])
