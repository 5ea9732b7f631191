"""The mixture fit on its own, against known mixtures, scikit-learn and differences."""

import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from telmops.methods.gm_elm import mixture
from telmops.methods.gm_elm.mixture import Likelihood
from telmops.methods.gm_elm.system import gate_terms

WEIGHTS, MEANS = np.array([0.7, 0.3]), np.array([[-1.0, 0.5], [2.0, -1.0]])
DEVIATIONS = np.array([[0.6, 1.0], [1.2, 0.5]])
RUNS = 200


@pytest.fixture(scope="module")
def samples():
    random = np.random.default_rng(0)
    which = random.choice(2, (RUNS, 200), p=WEIGHTS)
    return random.normal(MEANS[which], DEVIATIONS[which])


def counted(samples, symmetric=False, n_scales=1):
    scales = np.geomspace(1, 2, n_scales)
    variables = list(samples.transpose(2, 0, 1))
    return mixture.count(variables, np.arange(RUNS) % n_scales, gate_terms(scales, scales), symmetric)


def components(cells, plain):
    gates, means, deviations = mixture.unfold(cells, mixture.fit_mixture(cells, plain, 2, seed=0))
    order = means[:, 0].argsort()
    return np.column_stack([np.exp(gates) / np.exp(gates).sum(), means, deviations])[order]


def test_the_fit_to_cells_is_scikit_learns_fit_to_the_samples(samples):
    peer = GaussianMixture(2, covariance_type="diag", tol=1e-9, random_state=0).fit(samples.reshape(-1, 2))
    theirs = np.column_stack([peer.weights_, peer.means_, np.sqrt(peer.covariances_)])
    plain = counted(samples)
    assert components(plain, plain) == pytest.approx(theirs[theirs[:, 1].argsort()], abs=0.005)


def test_stressing_the_tails_leaves_the_true_mixture_the_best(samples):
    plain = counted(samples)
    found = components(mixture.with_tails_stressed(plain), plain)
    assert found == pytest.approx(np.column_stack([WEIGHTS, MEANS, DEVIATIONS]), abs=0.04)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("variables", [1, 2])
def test_the_scores_are_the_derivatives(samples, symmetric, variables):
    cells = mixture.with_tails_stressed(counted(samples[..., :variables], symmetric, n_scales=4))
    point, change = 0.3 * np.random.default_rng(1).standard_normal((2, 3, 3 + 2 * variables))
    above, below = (np.log(Likelihood(cells, point + h * change).probabilities) for h in (1e-6, -1e-6))
    assert change.ravel() @ Likelihood(cells, point).scores() == pytest.approx(
        (above - below) / 2e-6, abs=1e-6
    )
