"""The model as a `Quadratic` in the signal's curve, for any hyperparameters."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal._compiled import Brief, Compiled
from jaxcal.gaussian import Affine, Quadratic
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.model import Prior
from jaxcal.model.likelihood.linear_model import LinearModel, SkyQuadratic, Solution
from jaxcal.model.likelihood.linearisation import Linearisation
from jaxcal.model.likelihood.linearise import linearise


class Collapsed(NamedTuple):
    """ln L in the coordinates of a `ShapeSpace`, and a sampled T_NS given them."""

    quadratic: Quadratic
    t_ns: Affine


class Prepared(Pytree):
    """All that the free hyperparameters do not change.

    Attributes:
        hyper: Where their prior is standard normal, in the order of `Groups.hyper`.
        templates: What each coordinate of the `space` adds to the skies' q.
        sources, skies: Their ln L under the noise that is held; `skies` is None if it is not.
    """

    rows: Linearisation
    prior: Prior
    hyper: Float[Array, "hyper"]
    model: LinearModel
    space: ShapeSpace
    templates: Float[Array, "rows coordinates"]
    sources: Quadratic | None
    skies: SkyQuadratic | None

    @property
    def groups(self) -> Groups:
        """What the fit does with each parameter."""
        return Groups.of(self.rows.forward)

    def with_free(self, free: Float[Array, "free"]) -> Float[Array, "hyper"]:
        """All the hyperparameters, given the first few."""
        return jnp.concatenate([free, self.hyper[free.size :]])

    def parameters(self, hyper: Float[Array, "hyper"]) -> Float[Array, "parameters"]:
        """The point's sampled parameters, with other hyperparameters."""
        return _parameters(self.rows, self.prior, hyper)

    def solve(
        self,
        hyper: Float[Array, "hyper"],
        directions: Float[Array, "coordinates k"] | None = None,
        means: Float[Array, "k"] | None = None,
        skies_held: bool = True,
    ) -> tuple[LinearModel, Solution]:
        """Integrate out the linear terms, and any `directions` under unit priors about `means`."""
        parameters = self.parameters(hyper)
        model = self.model
        sources = self.sources
        skies = self.skies if skies_held else None
        if self.groups.costly.size:
            rows = self.rows.with_parameters(parameters)
            model = linearise(rows, self.prior, self.space.reference)
            sources = model.of_sources(parameters)
            skies = None
        if skies is None:
            templates = self.templates if directions is None else self.templates @ directions
            skies = model.of_skies(parameters, templates)
        elif directions is not None:
            skies = skies.along(directions)
        return model, model.solve(parameters, sources, skies, means)

    def collapse(self, free: Float[Array, "free"]) -> Collapsed:
        """For one value of the free hyperparameters."""
        model, solution = self.solve(self.with_free(free))
        return Collapsed(solution.quadratic, model.t_ns(solution))


def prepare(rows: Linearisation, prior: Prior, hyper: Array, has_signal: Array) -> Prepared:
    """About the rows' point, and with the hyperparameters that are held at these values."""
    model, *others = _prepare((rows, prior), hyper, has_signal)
    return Prepared(rows, prior, hyper, replace(model, forward=rows.forward), *others)


@Brief
def _prepare(arguments: tuple[Linearisation, Prior], hyper: Array, has_signal: Array) -> tuple:
    rows, prior = arguments
    space = ShapeSpace.about(rows.forward, prior, rows.point, has_signal)
    model = linearise(rows, prior, space.reference)
    space, templates = space.completed(model)
    parameters = _parameters(rows, prior, hyper)
    holds_skies = Groups.of(rows.forward).holds_skies
    skies = model.of_skies(parameters, templates) if holds_skies else None
    sources = model.of_sources(parameters)
    # The forward model goes back as it came, so it need not be copied.
    model = replace(model, forward=None)  # type: ignore[arg-type]
    return model, space, templates, sources, skies


def _parameters(rows: Linearisation, prior: Prior, hyper: Array) -> Array:
    index = Groups.of(rows.forward).hyper
    return jnp.asarray(rows.point.parameters).at[index].set(prior.subset(index).from_normal(hyper))


def collapse_each(prepared: Prepared, free: Float[Array, "n free"], varies: Array) -> Collapsed:
    """`collapse` for each row, stacked. Unless it `varies`, only the first is filled in."""
    compiled = _collapse_many if prepared.groups.free.size else _collapse_once
    return compiled(prepared, free, varies)


@Brief
def _collapse_once(prepared: Prepared, free: Array, varies: Array) -> Collapsed:
    return jax.tree.map(lambda leaf: leaf[None], prepared.collapse(free[0]))


@Compiled
def _collapse_many(prepared: Prepared, free: Array, varies: Array) -> Collapsed:
    def fill(i: Array, stacked: Collapsed) -> Collapsed:
        return jax.tree.map(lambda old, new: old.at[i].set(new), stacked, one(free[i]))

    one = jax.jit(lambda row: prepared.collapse(row))
    shapes = jax.eval_shape(one, free[0])
    empty = jax.tree.map(lambda leaf: jnp.zeros((len(free), *leaf.shape)), shapes)
    return jax.lax.fori_loop(0, jnp.where(varies, len(free), 1), fill, empty)
