"""The linear-Gaussian core: given its hyperparameters, the model is linear in everything else.

    q = prediction + A δ + U δ_own + X x + noise

δ is the step of the shared terms from the linearisation point, and δ_own that of each sky's own.
X holds templates, such as the channels of a signal. `solve` integrates out δ and δ_own, and leaves
a `Quadratic` in x. A sky's own terms go inside its own block, so the cost is linear in the skies.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, Pytree
from jaxcal.gaussian import Affine, Conditional, Noise, Quadratic, integrate
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.noise import fitted_noise
from jaxcal.model.forward.rows import Rows
from jaxcal.model.likelihood.curved_steps import bent
from jaxcal.model.likelihood.linearisation import Conditioner, Point
from jaxcal.model.likelihood.term_order import TermOrder


class Block(NamedTuple):
    """Rows in units of q. `table` is their residuals, then the column of each term they see."""

    rows: Rows
    t_ns: Float[Array, "rows"]
    table: Float[Array, "rows 1+terms"]
    own: Float[Array, "rows own"]


class SkyQuadratic(NamedTuple):
    """ln L of the skies in their shared terms and templates, and the posterior of their own."""

    quadratic: Quadratic
    own: Conditional | None
    #: From the quadratic's templates to those on which `own` depends, if they differ.
    directions: Array | None = None

    def along(self, directions: Float[Array, "templates k"]) -> "SkyQuadratic":
        """With combinations of the templates in their place."""
        return SkyQuadratic(self.quadratic.along(directions), self.own, directions)


class Solution(NamedTuple):
    """ln L in the templates that are left, and the posterior of all that was integrated out.

    `early` has the terms that only the sources see, and `late` the other shared terms followed by
    any templates that were integrated out too.
    """

    quadratic: Quadratic
    early: Conditional | None
    late: Conditional
    skies: SkyQuadratic | None


class LinearModel(Pytree):
    """See `linearise`. `t_ns_terms` counts the columns of a sampled T_NS, which may be none."""

    forward: Forward
    point: Point
    sources: Block | None
    skies: Block | None
    conditioner: Conditioner | None
    t_ns_means: Float[Array, "t_ns"]
    t_ns_widths: Float[Array, "t_ns"]
    #: The slope in T_NS of what is not χ², and the part of ln L that depends on nothing.
    tilt: Float[Array, "t_ns"]
    constant: Float[Array, ""]
    t_ns_terms: int = eqx.field(static=True)
    #: A factor on the widths of the foreground's priors.
    looseness: float = eqx.field(static=True, default=1.0)

    @property
    def order(self) -> TermOrder:
        """The order of the shared terms."""
        return TermOrder.of(self.forward, self.t_ns_terms)

    def widths(self, parameters: Array) -> tuple[Float[Array, "terms"], Float[Array, "own"]]:
        """The prior widths of the shared terms, in order, and of one sky's own."""
        forward = self.forward
        factors = np.ones(forward.linear_size)
        factors[forward.foreground_span] = self.looseness
        widths = jnp.asarray(forward.widths(parameters) * factors)
        shared = jnp.append(widths[forward.shared], self.t_ns_widths)
        return shared[self.order.index], forward.own(widths)[:1].ravel()

    def source_noise(self, parameters: Array) -> Noise:
        """The noise of the sources' rows."""
        assert self.sources is not None
        return fitted_noise(self.forward, parameters, self.sources.rows, self.forward.sources)

    def sky_noise(self, parameters: Array) -> Noise:
        """The noise of the skies' rows."""
        assert self.skies is not None
        return fitted_noise(self.forward, parameters, self.skies.rows, self.forward.skies)

    def seen(self, kelvin: Float[Array, "freq k"]) -> Float[Array, "rows k"]:
        """What each column of kelvin, at `sky_freq`, adds to the skies' q."""
        if self.skies is None:
            return jnp.zeros((0, kelvin.shape[1]))
        return self.skies.rows.seen(jnp.asarray(kelvin)) / self.skies.t_ns[:, None]

    def of_sources(self, parameters: Array) -> Quadratic | None:
        """ln L of the sources, in the terms that they see. Only their noise matters to it."""
        if self.sources is None:
            return None
        noise = self.source_noise(parameters)
        return Quadratic.of_rows(noise(self.sources.table), noise.log_density)

    def of_skies(self, parameters: Array, templates: Float[Array, "rows k"]) -> SkyQuadratic | None:
        """ln L of the skies. Only their noise and the widths of their own terms matter to it."""
        if self.skies is None:
            return None
        noise = self.sky_noise(parameters)
        table = noise(jnp.hstack([self.skies.table, templates]))
        whole = Quadratic.of_rows(table, noise.log_density)
        if not self.skies.own.size:
            return SkyQuadratic(whole, None)
        values, slopes, own = self.integrate_own(parameters, table)
        absorbed = own.absorbed.reshape(own.start.size, whole.slope.size)
        gained = Quadratic(values.sum(), slopes.sum(axis=0), -absorbed.T @ absorbed)
        return SkyQuadratic(whole.plus(gained), own)

    def integrate_own(
        self, parameters: Array, table: Float[Array, "rows 1+k"]
    ) -> tuple[Float[Array, "skies"], Float[Array, "skies k"], Conditional]:
        """`integrate` for each sky's own terms, given whitened residuals and other columns."""
        assert self.skies is not None
        rows = self.skies.rows
        own = rows.by_spectrum(self.sky_noise(parameters)(self.skies.own))
        crosses = own.swapaxes(1, 2) @ rows.by_spectrum(table)
        widths = self.widths(parameters)[1]

        def one_sky(arrays: tuple[Array, Array, Array]) -> tuple[Array, Array, Conditional]:
            gram, cross, means = arrays
            return integrate(
                Quadratic(jnp.zeros(()), cross[:, 0], gram), cross[:, 1:], means, widths
            )

        means = self.forward.own(self.forward.means() - self.point.linear)
        return jax.lax.map(one_sky, (own.swapaxes(1, 2) @ own, crosses, means))

    def solve(
        self,
        parameters: Array,
        sources: Quadratic | None,
        skies: SkyQuadratic | None,
        template_means: Float[Array, "k"] | None = None,
    ) -> Solution:
        """Integrate out the shared terms, and the first k templates under priors of unit width."""
        forward = self.forward
        order = self.order
        first = order.skies_start
        extra = jnp.zeros(0) if template_means is None else template_means
        offsets = jnp.asarray(forward.means() - self.point.linear)[forward.shared]
        t_ns_offsets = self.t_ns_means - self.point.parameters[: self.t_ns_terms]
        means = jnp.append(offsets, t_ns_offsets)[order.index]
        widths = self.widths(parameters)[0]
        early = None
        if sources is not None and first:
            sources, early = sources.marginalise(means[:first], widths[:first])
        whole = sources if skies is None else skies.quadratic
        assert whole is not None
        if skies is None:
            # No source sees a template.
            padding = (0, extra.size)
            slope = jnp.pad(whole.slope, padding)
            whole = Quadratic(whole.value, slope, jnp.pad(whole.curvature, padding))
        elif sources is not None:
            whole = whole.plus(sources)
        slope = jnp.asarray(whole.slope).at[self._t_ns_places - first].add(self.tilt)
        whole = Quadratic(whole.value + self.constant, slope, whole.curvature)
        late_means = jnp.append(means[first:], extra)
        late_widths = jnp.append(widths[first:], jnp.ones(extra.size))
        quadratic, late = whole.marginalise(late_means, late_widths)
        return Solution(quadratic, early, late, skies)

    def t_ns(self, solution: Solution) -> Affine:
        """A sampled T_NS given the templates that are left, with a triangular root."""
        terms = solution.late.affine(self._t_ns_places - self.order.skies_start)
        root = jnp.linalg.cholesky(terms.root @ terms.root.T)
        return Affine(self.point.parameters[: self.t_ns_terms] + terms.mean, terms.response, root)

    def steps(
        self, solution: Solution, others: Float[Array, "m k"], normal: Array | None = None
    ) -> tuple[Float[Array, "terms k"], Float[Array, "extra k"]]:
        """δ and the templates that were integrated out, for each column of those that are left.

        They are means, or draws if `normal` has a standard normal number for each.
        """
        order = self.order
        first = order.skies_start
        late = solution.late.draw(others, 0.0 if normal is None else normal[first:])
        shared, extra = jnp.split(late, [order.index.size - first])
        if solution.early is None:
            return shared, extra
        seen = shared[: order.sources_stop - first]
        early = solution.early.draw(seen, 0.0 if normal is None else normal[:first])
        return jnp.vstack([early, shared]), extra

    def terms(
        self, solution: Solution, others: Float[Array, "m k"], normal: Array | None = None
    ) -> tuple[Float[Array, "t_ns k"], Float[Array, "linear k"], Float[Array, "extra k"]]:
        """As `steps`, but a sampled T_NS, the linear terms, and then those templates.

        `normal` starts with rows for the skies' own terms. The sky's errors are left at zero.
        """
        forward = self.forward
        count = others.shape[1]
        own_size = forward.own_span.stop - forward.own_span.start
        steps, extra = self.steps(solution, others, None if normal is None else normal[own_size:])
        own = jnp.zeros((own_size, count))
        if solution.skies is not None and solution.skies.own is not None:
            templates: Array = jnp.vstack([extra, others])
            if solution.skies.directions is not None:
                templates = solution.skies.directions @ templates
            given = jnp.vstack([steps[self.order.skies_start :], templates])
            numbers = own if normal is None else normal[:own_size]
            pairs = solution.skies.own, numbers.reshape(len(forward.skies), -1, count)
            each = jax.lax.map(lambda pair: pair[0].draw(given, pair[1]), pairs)
            each = each if self.conditioner is None else self.conditioner.own[None] @ each
            own = each.reshape(own_size, count)
        shared: Array
        shared, t_ns = jnp.split(steps[self.order.inverse], [forward.shared.size])
        shared = shared if self.conditioner is None else self.conditioner.shared @ shared
        before, after = jnp.split(shared, [forward.own_span.start])
        errors = jnp.zeros((sum(forward.sky_errors.sizes), count))
        start = jnp.asarray(self.point.linear).at[forward.error_span].set(0.0)
        moves: Array = jnp.vstack([before, own, errors, after])
        if self.skies is not None and not forward.foreground.is_linear:
            widths = self.looseness * jnp.asarray(forward.widths(self.point.parameters))
            moves = bent(forward, self.skies.rows, self.skies.t_ns, widths, moves)
        linear = start[:, None] + moves
        return self.point.parameters[: self.t_ns_terms, None] + t_ns, linear, extra

    @property
    def _t_ns_places(self) -> np.ndarray:
        return self.order.inverse[self.forward.shared.size :]
