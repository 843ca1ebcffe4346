import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import norm

from fairjoule.formulations import Context, best_feasible, randomize
from fairjoule.formulations.blocks.relaxation import randomization
from fairjoule.formulations.sdr.variants import about_mean, largest_positive
from fairjoule.instances import Scenario
from support import brute_force, ee_by_hand, tiny_instances

INSTANCE = Scenario(users=2, rbs=3, levels=1).draw(0)
Y = np.array([-1, -0.9, -0.3, 0.0, 0.6, 1])
MANY = 40_000
NOISE = 0.012  # nearly five standard errors of a share of MANY


def drawn(relaxed, samples=MANY, seed=0):
    gaussian = randomization.Gaussian.of(INSTANCE, relaxed)
    normals = randomization.normal_batches(INSTANCE, Context(seed=seed), samples)
    batches = (randomization.signs(randomization.about_zero(gaussian, each)) for each in normals)
    return np.concatenate(list(batches)).reshape(samples, -1)


def completed(y):
    return np.outer(np.r_[y, 1], np.r_[y, 1]) + np.diag(np.r_[1 - y**2, 0])


def agreement(x):
    """How often each two entries of ŷ have the same sign."""
    signs = np.c_[2.0 * x - 1, np.ones(len(x))]
    return (1 + signs.T @ signs / len(x)) / 2


def sheppard(omega):
    """The same by Sheppard's formula, 1 − arccos(Ω) / π."""
    return 1 - np.arccos(omega.clip(-1, 1)) / np.pi


def test_signs_of_a_general_omega_follow_sheppards_formula():
    vectors = np.random.default_rng(1).normal(size=(7, 3))  # singular, and no completion of its y
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    omega = vectors @ vectors.T
    assert agreement(drawn(omega)) == pytest.approx(sheppard(omega), abs=NOISE)


@pytest.mark.parametrize(
    "relaxed",
    [completed(Y), np.array([completed(Y[:3]), completed(Y[3:])]), (Y + 1) / 2],
    ids=["omega", "blocks", "lp"],
)
def test_omega_its_blocks_and_a_bare_y_give_one_distribution_of_whole_samples(relaxed):
    # Given |z|, the entries are independent, and each is 1 with probability Φ(y·|z| / √(1 − y²)).
    z = norm.ppf(0.5 + (np.arange(2000) + 0.5) / 4000)[:, None]
    one = norm.cdf(Y * z / np.sqrt(1 - Y**2 + 1e-30))
    x = drawn(relaxed)
    for pattern in itertools.product([False, True], repeat=6):
        expected = np.where(pattern, one, 1 - one).prod(axis=1).mean()
        assert (x == pattern).all(axis=1).mean() == pytest.approx(expected, abs=NOISE)


def test_every_sample_of_a_rank_one_omega_is_its_vector_and_never_the_negative():
    y = np.array([1.0, -1, 1, -1, 1, -1])
    assert (drawn(completed(y), 100) == (y > 0)).all()
    assert randomize(INSTANCE, Context(), completed(y), 1) == [(0, 0, 0), (0, 2, 0), (1, 1, 0)]


def test_infeasible_samples_are_not_repaired():
    assert randomize(INSTANCE, Context(), np.ones((2, 3, 1))) is None


def test_fewer_samples_are_the_first_of_more_whatever_the_batches(monkeypatch):
    few = drawn(completed(Y), 25)
    monkeypatch.setattr(randomization, "_BATCH_ENTRIES", 70)
    assert (drawn(completed(Y), 100)[:25] == few).all()


def test_sampling_stops_at_the_time_limit():
    assert randomize(INSTANCE, Context(time_limit=0), (Y + 1) / 2, 10**12) is not None


@pytest.mark.parametrize(("relaxed", "cause"), [(np.eye(6), "order 7"), (Y * np.nan, "finite")])
def test_a_malformed_relaxed_solution_is_refused(relaxed, cause):
    with pytest.raises(ValueError, match=cause):
        randomize(INSTANCE, Context(), relaxed)


@given(tiny_instances(max_users=2, max_rbs=3))
def test_the_best_feasible_of_all_binary_vectors_is_the_optimum(instance):
    everything = list(itertools.product([0, 1], repeat=instance.rate_bps.size))
    allocation = best_feasible(instance, everything)
    assert len({rb for _, rb, _ in allocation}) == len(allocation)
    assert min(ee_by_hand(instance, allocation)) == pytest.approx(brute_force(instance))


def test_a_feasible_candidate_that_starves_a_user_is_kept_and_an_empty_batch_gives_none():
    assert best_feasible(INSTANCE, [[1, 0, 0, 1, 0, 0], [0, 1, 0, 0, 0, 0]]) == [(0, 1, 0)]
    assert best_feasible(INSTANCE, np.zeros((0, 6))) is None


def test_samples_about_the_mean_have_the_mean_y_and_the_covariance_of_omega_given_y():
    y = np.linspace(-0.9, 0.9, 6)
    gaussian = randomization.Gaussian.of(INSTANCE, completed(y))
    xi = about_mean(gaussian, np.random.default_rng(0).standard_normal((MANY, 7))).reshape(MANY, 6)
    assert xi.mean(axis=0) == pytest.approx(y, abs=2 * NOISE)
    assert np.cov(xi.T) == pytest.approx(np.diag(1 - y**2), abs=3 * NOISE)


def test_each_rb_goes_to_its_largest_entry_if_that_is_positive():
    xi = np.array([[[[0.1, 0.3], [-1, -2], [4, 1]], [[0.2, 0.5], [-3, -0.1], [2, 3]]]])
    assert np.argwhere(largest_positive(xi)[0]).tolist() == [[0, 2, 0], [1, 0, 1]]
