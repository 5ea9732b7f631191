"""Reading a response that is not linear in the modes: a strain, an energy, a damage index, the length of a vector.

The guide's springs are led along each true run, and the response is regressed on what they go through. Nothing is known
of the response but its histories, so this serves whatever an element tells.
"""

from __future__ import annotations

import numpy as np

from telmops.helpers.arguments import Array
from telmops.methods.guide import stepping
from telmops.methods.guide.stepping import GROWING, SPRING_STATES, Equations
from telmops.methods.guide.training import TrainingRuns, fit_readout, peaks_of, readout_errors

_ROWS = 20_000  # instants of all the runs together
# A linear readout that misses by less than this share stands. So does one that another betters by less than that.
_GOOD, _BETTER = 0.1, 0.8
# The springs' states are much alike, and change too slowly for a few runs to tell them apart.
_RIDGE, _STATE_RIDGE = 1e-5, 3e-3
_FALLING = 0.2  # a response that falls by less than this share of its rise accumulates
_FAINT = 1e-3  # a share for the springs' peaks, so that motions which yield nothing have an order
_LEAST_SIZE = 0.05  # of a state, beside the greatest of its kind
_TURNS = 25


def learn_readout(
    equations: Equations, training: TrainingRuns, factors: Array | None = None
) -> tuple[Equations, Array]:
    """The equations with any ``axes``, and ``(responses, features)``. It is `fit_readout` wherever that will do."""
    linear = fit_readout(training)
    errors = readout_errors(training, linear)
    if (errors < _GOOD).all():
        return equations, linear
    count = linear.shape[1]
    features, sizes, wanted = _samples(equations, training, factors)
    kinds = np.append(np.full(count, -1), np.arange(len(sizes) - count) % len(SPRING_STATES))
    normal = features.T @ features + np.diag(np.where(kinds < 0, _RIDGE, _STATE_RIDGE))
    readout = np.pad(linear, ((0, 0), (0, len(sizes) - count))) * sizes
    vectors = {}
    for k in np.flatnonzero(errors >= _GOOD).tolist():
        y = wanted[:, k]
        if sign := _way_of_growth(training.responses[..., k]):
            readout[k] = sign * _growing(normal, sign * features.T @ y, kinds)
            continue
        general = np.linalg.solve(normal, features.T @ y)
        missed = np.linalg.norm(features @ general - y)
        if missed < _BETTER * np.linalg.norm(features @ readout[k] - y):
            readout[k] = general
        if y.min() >= -_GOOD * y.max():
            axes = _axes(features[:, :count], y)
            if np.linalg.norm(np.hypot(*axes @ features[:, :count].T) - y) < _BETTER * missed:
                readout[k], vectors[k] = 0.0, axes / sizes[:count]
    if not (vectors or readout[:, count:].any()):
        return equations, linear
    of_lengths = np.zeros((len(readout), 2 * len(vectors)))
    of_lengths[list(vectors), 2 * np.arange(len(vectors))] = 1.0
    rows = np.concatenate([np.empty((0, count)), *vectors.values()]).astype(np.float32)
    return equations._replace(axes=rows), np.hstack([readout / sizes, of_lengths])


def _samples(
    equations: Equations, training: TrainingRuns, factors: Array | None
) -> tuple[Array, Array, Array]:
    """Rows of the features and the springs' states, over their sizes; those sizes; and rows of the responses.

    Each run counts alike, however strong it is.
    """
    runs, steps, _ = training.modal.shape
    instants = np.arange(1, steps - 1, max(1, runs * steps // _ROWS))
    linear = stepping.features(training.modal.astype(float), training.grounds)[:, instants - 1]
    count, states = linear.shape[2], len(SPRING_STATES) * len(equations.strains)
    led = stepping.Tether(stepping.in_lanes(np.nan_to_num(training.modal)), 1.0)
    picks, lanes = np.eye(states, count + states, count), stepping.in_lanes(training.grounds)
    found = stepping.respond(equations, picks, lanes, factors, instants, led).histories[:runs]
    table = np.concatenate([linear, found, training.responses[:, instants]], axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        table = table / peaks_of(training.modal).max(axis=1)[:, None, None]
    features, wanted = np.split(table[np.isfinite(table).all(axis=2)], [count + states], axis=1)
    sizes = np.linalg.norm(features, axis=0)
    # A spring that has hardly yielded would get a huge weight, which a stronger motion would then bring out.
    of_states = sizes[count:].reshape(-1, len(SPRING_STATES))
    np.maximum(
        of_states, _LEAST_SIZE * np.maximum(of_states.max(axis=0), of_states[:, 0].max()), out=of_states
    )
    sizes[sizes == 0] = 1.0
    return features / sizes, sizes, wanted


def _way_of_growth(histories: stepping.Floats) -> float:
    """1 if they only rise, as an energy does, or never move at all; -1 if they only fall; and otherwise 0."""
    steps = np.nan_to_num(np.diff(histories))
    rise, fall = steps[steps > 0].sum(), -steps[steps < 0].sum()
    return 1.0 if fall <= _FALLING * rise else -1.0 if rise <= _FALLING * fall else 0.0


def _growing(normal: Array, right: Array, kinds: Array) -> Array:
    """The least squares with positive weights on growing states alone, so that it rises far beyond the runs too."""
    from scipy.optimize import nnls

    own, weights = (kinds >= 0) & (kinds < GROWING), np.zeros(len(kinds))
    root = np.linalg.cholesky(normal[np.ix_(own, own)])
    weights[own] = nnls(root.T, np.linalg.solve(root, right[own]))[0]
    weights[kinds == 0] += _FAINT * weights.max() or 1e-20
    return weights


def _axes(features: Array, lengths: Array) -> Array:
    """``(2, features)``: the vector that has these lengths, by phase retrieval (Netrapalli et al. 2013).

    It starts from the two directions in which the features lie when the length is great for their size. Then the
    vector's angles and its weights are found in turn.
    """
    white, singular, turn = np.linalg.svd(features, full_matrices=False)
    kept = singular > np.sqrt(_RIDGE)
    white, back = white[:, kept], turn[kept] / singular[kept, None]
    squares = (white**2).sum(axis=1) + 1e-300
    weighted = white * (lengths / squares)[:, None]
    axes = np.linalg.eigh(weighted.T @ weighted)[1][:, -2:]
    for _ in range(_TURNS):
        vectors = white @ axes
        axes = white.T @ (vectors * (lengths / (np.hypot(*vectors.T) + 1e-300))[:, None])
    return axes.T @ back
