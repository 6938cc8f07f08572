"""Joins objects of one shape along a new leading axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxcal.errors import InputError
from jaxcal.model import Model
from jaxcal.model.likelihood.fast.likelihood import FastLikelihood


def stack(trees: Sequence[Any]) -> Any:
    """Models or observations of the same shape as one, with a leading axis to `jax.vmap` over.

    A model's data decide the form of its likelihood, so models get the fastest that suits them all.

    Examples:
        >>> found = jax.vmap(infer)(stack(models), jax.random.split(key, len(models)))
    """
    trees = list(trees)
    for simpler in (_without_series, _direct):
        if len(set(map(shape_of, trees))) > 1:
            trees = [simpler(tree) for tree in trees]
    if len(set(map(shape_of, trees))) != 1:
        raise InputError("only objects with the same settings, names and shapes can be stacked")
    return jax.tree.map(_stacked, *trees)


def _stacked(*leaves: Any) -> Any:
    is_numeric = eqx.is_array(leaves[0]) or isinstance(leaves[0], float)
    return np.stack(leaves) if is_numeric else leaves[0]


def shape_of(tree: Any) -> tuple:
    """What trees must share to be stacked."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(leaf.shape if eqx.is_array(leaf) else leaf for leaf in leaves)


def _without_series(tree: Any) -> Any:
    def is_fast(node: Any) -> bool:
        return isinstance(node, FastLikelihood)

    return jax.tree.map(
        lambda node: replace(node, series=None) if is_fast(node) else node, tree, is_leaf=is_fast
    )


def _direct(tree: Any) -> Any:
    if not isinstance(tree, Model):
        return tree
    if tree.laboratory is not None:
        tree = eqx.tree_at(lambda model: model.laboratory, tree, _direct(tree.laboratory))
    return eqx.tree_at(lambda model: model.parts.likelihood, tree, tree.parts.direct)
