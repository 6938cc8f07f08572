"""ln B and the depth of many data sets at once, from the importance samples that they share."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled
from jaxcal.inference.assessment.shared_draws import (
    GROUPS,
    SHAPES_ALONE,
    Proposal,
    SharedDraws,
    evidences,
)

QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)

_DEPTH_BINS = 512
# Several instruments see the same signals in each of this many blocks of their groups.
_BLOCKS = 16
# The first half of the rounds only teach. They end when nine in ten of the errors are this small.
_ROUNDS, PRECISE = (4, 6, 8, 12), 0.25


class Scores(NamedTuple):
    """For each data set: ln B, its sampling error, and a row of the depth's `QUANTILES`."""

    log_bayes_factor: np.ndarray
    error: np.ndarray
    depth: np.ndarray


class _Round(NamedTuple):
    """Each group's ln Z with a signal and with none, and the first by bins of the depth."""

    with_signal: Float[Array, "groups sets"]
    without_signal: Float[Array, "groups sets"]
    depths: Float[Array, "bins"]
    by_depth: Float[Array, "bins sets"]


def score(
    instruments: Sequence[SharedDraws],
    depths: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Scores:
    """Of each data set, averaged over the hypotheses. The instruments share its signal.

    `depths` gives the depth of each row of signals, where their prior is standard normal.
    """
    one_round = partial(_round_alone, instruments[0])
    if len(instruments) > 1:
        one_round = partial(_joint_round, instruments, Proposal(instruments[0].signal_start, rng))
    rounds: list[_Round] = []
    for count in _ROUNDS:
        rounds += [one_round(depths) for _ in range(count - len(rounds))]
        scores = _scores(_Round(*map(np.concatenate, zip(*rounds[count // 2 :], strict=True))))
        if roughness(scores.log_bayes_factor, scores.error) < PRECISE:
            break
    return scores


def _round_alone(instrument: SharedDraws, depths: Callable) -> _Round:
    found = instrument.one_round()
    binned = [
        _by_depth(None, depths(each.signal), each.log_weights)
        for each in found
        if each.signal is not None
    ]
    return _Round(*evidences(found), *map(np.concatenate, zip(*binned, strict=True)))


def _joint_round(
    instruments: Sequence[SharedDraws], proposal: Proposal, depths: Callable
) -> _Round:
    """Each instrument's likelihood of a signal is a mean over a block, and those multiply.

    A product of single draws would be too noisy.
    """
    blocks = GROUPS if all(each.draws_only_signal for each in instruments) else _BLOCKS
    signal, log_ratios = proposal.draw((blocks, 1, SHAPES_ALONE))
    with_signal = np.asarray(log_ratios)[..., None] - math.log(log_ratios.size)
    without_signal = np.full((blocks, 1), -math.log(blocks))
    for instrument in instruments:
        found = instrument.one_round(np.repeat(signal, GROUPS // blocks, axis=0))
        parts = [_by_block(blocks, each.log_weights) for each in found if each.signal is not None]
        with_signal = with_signal + np.logaddexp.reduce(parts) + math.log(log_ratios.size)
        null = evidences(found)[1].reshape(blocks, GROUPS // blocks, -1)
        without_signal = without_signal + np.logaddexp.reduce(null, axis=1) + math.log(blocks)
    by_block = proposal.learn(signal, with_signal)
    return _Round(by_block, without_signal, *_by_depth(None, depths(signal), with_signal))


def roughness(log_bayes_factors: np.ndarray, errors: np.ndarray) -> float:
    """The error that a tenth exceed. Past ln B = 20, each counts in proportion to its ln B."""
    return float(np.quantile(errors / np.maximum(np.abs(log_bayes_factors) / 20, 1), 0.9))


def _scores(counted: _Round) -> Scores:
    signal, null = (np.logaddexp.reduce(each) for each in counted[:2])
    # The groups are independent, and each adds to both evidences.
    differences = np.exp(counted.with_signal - signal) - np.exp(counted.without_signal - null)
    order = np.argsort(counted.depths)
    sums = np.cumsum(np.exp(counted.by_depth[order] - signal), axis=0)
    rows = np.array([np.sum(sums < level * sums[-1], axis=0) for level in QUANTILES])
    depths = np.asarray(counted.depths)[order][rows.T]
    return Scores(signal - null, np.linalg.norm(differences, axis=0), depths)


@Compiled
def _by_block(blocks: int, log_weights: Array) -> Float[Array, "blocks 1 shapes sets"]:
    table = log_weights.reshape(blocks, -1, *log_weights.shape[2:])
    return jax.nn.logsumexp(table, axis=1, keepdims=True)


@Compiled
def _by_depth(_: None, depths: Array, log_weights: Array) -> tuple[Array, Array]:
    """The median depth and the log weight of bins that hold equally many draws."""
    bins = jnp.argsort(depths).reshape(_DEPTH_BINS, -1)
    by_bin = jax.nn.logsumexp(log_weights.reshape(depths.size, -1)[bins], axis=1)
    return depths[bins[:, bins.shape[1] // 2]], by_bin
