"""The forward model: from every parameter to the predicted spectra, and to their rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, changed, to_host
from jaxcal._compiled import standalone
from jaxcal.data.measurements import Spectrum, measured, unflagged
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.model.bases import legendre
from jaxcal.model.calibration import Calibration
from jaxcal.model.drift.component import ForecastDrift, InferredDrift
from jaxcal.model.drift.history import TERMS
from jaxcal.model.forward.layout import Layout
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.forward.response import Response, Stencil, response, to_nodes
from jaxcal.model.forward.rows import Rows, joined
from jaxcal.model.sky_errors.choice import SkyErrors
from jaxcal.model.systematics import NoiseModel, ReceiverReflection, Systematic
from jaxcal.model.systematics.base import Values

Acting = list[tuple[Systematic, Values]]

_NO_ERRORS = SkyErrors()


class Forward(Layout):
    """Predicts an observation. `stencils` has each spectrum's `to_nodes`."""

    stencils: dict[str, Stencil]
    sky_freq: Array

    @classmethod
    def of(
        cls, observation: Observation, *components: Any, sky_errors: SkyErrors = _NO_ERRORS
    ) -> "Forward":
        """From the fields of a `Layout`."""
        stencils = {name: to_nodes(spectrum) for name, spectrum in observation.spectra.items()}
        fields: tuple = (observation, *components, sky_errors, stencils, observation.sky_freq)
        return cls(*fields)

    def signal(self, parameters: Array) -> Array:
        """The signal in kelvin, at `sky_freq`."""
        return to_host(self.signal_model(self.sky_freq, parameters[self.signal_span]))

    @standalone
    def foregrounds(self, linear: Array, names: Sequence[str]) -> dict[str, Array]:
        """The foreground of some of the skies, in kelvin."""
        terms = {name: self.foreground_terms(linear, self.skies.index(name)) for name in names}
        return {name: self.foreground.kelvin(name, terms[name]) for name in names}

    def error_modes(self, hypothesis: int, parameters: Array) -> Array:
        """The modes of one hypothesis's error in kelvin, at `sky_freq`."""
        values = parameters[self.having(Role.SKY_ERROR)]
        return self.sky_errors.modes(hypothesis, self.sky_freq, values)

    def padded_error_modes(self, hypothesis: Array, parameters: Array) -> Array:
        """`error_modes` for a hypothesis that is traced; see `SkyErrors.padded_modes`."""
        values = parameters[self.having(Role.SKY_ERROR)]
        return self.sky_errors.padded_modes(hypothesis, self.sky_freq, values)

    def sky_error(self, parameters: Array, linear: Array) -> Array:
        """The error of the sky in kelvin, at `sky_freq`."""
        error = 0 * self.sky_freq
        for index in range(len(self.sky_errors.hypotheses)):
            coefficients = linear[self.error_span][self.sky_errors.mode_span(index)]
            error = error + self.error_modes(index, parameters) @ coefficients
        return error

    @standalone
    def inputs(self, parameters: Array, linear: Array, with_noise: bool = True) -> Observation:
        """The observation with its inputs and its variances changed by the systematics."""
        return self._changed(self._acting(parameters, linear, with_noise))

    def calibration(self, parameters: Array, linear: Array) -> Calibration | None:
        """With any drift, and for one point any inferred reflection. Leading axes hold draws."""
        calibration = self.receiver.calibration(parameters, linear)
        if isinstance(drift := self.drift, InferredDrift):
            history = drift.history(self.drift_values(parameters, linear))
            calibration = changed(calibration, drift=history)
        is_inferred = any(isinstance(s, ReceiverReflection) for s in self.nuisance.systematics)
        if is_inferred and linear.ndim == 1:
            receiver = self.inputs(parameters, linear, with_noise=False).receiver
            calibration = changed(calibration, receiver=receiver)
        return calibration

    def with_calibration(self, calibration: Calibration) -> "Forward":
        """With another fixed calibration of the same kind, and all that comes with it."""
        observation = seen_through(self.observation, calibration)
        receiver = changed(self.receiver, fixed=calibration)
        forward = changed(self, observation=observation, receiver=receiver)
        if calibration.drift is None:
            return forward
        return forward.with_drift(ForecastDrift.of(observation, calibration.drift))

    def drift_columns(self, parameters: Array, linear: Array, names: Sequence[str]) -> Array:
        """∂q/∂(each term of the drift), in the rows of some spectra."""
        drift = self.drift
        calibration = self.receiver.calibration(parameters, linear)
        assert drift is not None and calibration is not None
        inputs = self.inputs(parameters, linear, with_noise=False)
        predicted = self.predict(parameters, linear, names, 0 * self.sky_freq)
        blocks = []
        for group, physics in self._responses(inputs, parameters, linear, names):
            assert physics.curves is not None
            q = jnp.concatenate([predicted[name] for name in group])
            shares = physics.shares | {"t_ns": -q[:, None] * physics.gain_share}
            per_kelvin = jnp.stack([shares[curve] for curve in physics.curves._fields], axis=1)
            basis = legendre(physics.nodes, calibration.band, TERMS)
            in_frequency = (per_kelvin @ basis).reshape(q.size, 1, -1) / physics.t_ns[:, None, None]
            rows = np.repeat(drift.places(group), [inputs[name].freq.size for name in group])
            blocks.append((drift.basis[rows][:, :, None] * in_frequency).reshape(q.size, -1))
        return jnp.vstack(blocks)

    def measured(self, parameters: Array, linear: Array) -> tuple[Array, Array]:
        """The data of every row, and one over their noise before any noise model."""
        inputs = self._changed(self._acting(parameters, linear))
        return _data([inputs[name] for name in self.fitted])

    @standalone
    def t_ns_in_rows(self, parameters: Array, linear: Array) -> Array:
        """T_NS in every row; one for spectra in kelvin."""
        freq = jnp.concatenate([self.observation[name].freq for name in self.fitted])
        calibration = self.receiver.calibration(parameters, linear)
        return 1 + 0 * freq if calibration is None else calibration.curves(freq).t_ns

    @standalone
    def predict(
        self,
        parameters: Array,
        linear: Array,
        names: Sequence[str] | None = None,
        curve: Array | None = None,
    ) -> dict[str, Array]:
        """The predicted spectra by name, with no linearisation; by default the fitted ones.

        A `curve` in kelvin, at `sky_freq`, takes the place of the signal and the sky's error.
        """
        if curve is None and self.skies:
            curve = self.signal(parameters) + self.sky_error(parameters, linear)
        acting = self._acting(parameters, linear)
        predicted: dict[str, Array] = {}
        observation = self._changed(acting)
        for group, physics in self._responses(observation, parameters, linear, names):
            seen = self._added(acting, group)
            if observation[group[0]].sees_sky:
                smooth = list(self.foregrounds(linear, group).values())
                assert curve is not None
                signal = self._in_rows(group)(curve)
                seen = seen + jnp.concatenate(smooth) + signal
            predicted |= self._recorded(acting, group, physics.predict(seen))
        return predicted

    @standalone
    def predict_rows(
        self,
        parameters: Array,
        linear: Array,
        names: Sequence[str] | None = None,
        curve: Array | None = None,
    ) -> Array:
        """`predict` as one vector."""
        spectra = self.predict(parameters, linear, names, curve)
        return jnp.concatenate([spectra[name] for name in names or self.fitted])

    @standalone
    def rows(self, parameters: Array, linear: Array, names: Sequence[str] | None = None) -> Rows:
        """The rows of some spectra, with the systematics held at their values in the arguments."""
        acting = self._acting(parameters, linear)
        observation = self._changed(acting)
        blocks = [
            self._block(observation, acting, linear, group, physics)
            for group, physics in self._responses(observation, parameters, linear, names)
        ]
        rows = joined(blocks)
        if any(systematic.overrides("change_prediction") for systematic, _ in acting):
            rows = self._before_recording(rows, acting, names or self.fitted)
        return rows

    def _responses(
        self, inputs: Observation, parameters: Array, linear: Array, names: Sequence[str] | None
    ) -> Iterator[tuple[list[str], Response]]:
        calibration, spectra = self.receiver.calibration(parameters, linear), inputs.spectra

        def kind(name: str) -> tuple:
            return spectra[name].sees_sky, self.stencils[name].taps.shape[1:]

        for _, members in groupby(names or self.fitted, kind):
            group = list(members)
            stencils = [self.stencils[name] for name in group]
            changes = None
            if (drift := self.drift) is not None:
                changes = drift.changes(group, self.drift_values(parameters, linear))
            yield group, response(inputs, group, stencils, calibration, changes)

    def _block(
        self,
        inputs: Observation,
        acting: Acting,
        linear: Array,
        group: list[str],
        physics: Response,
    ) -> Rows:
        spectra, polynomials = [inputs[name] for name in group], self.receiver.polynomials
        foreground = self.foreground
        freq = jnp.concatenate([spectrum.freq for spectrum in spectra])
        q, weight = _data(spectra)
        seen, known, t_ns = self._added(acting, group), physics.known, physics.t_ns
        columns: Array = jnp.zeros((freq.size, 0))
        t_ns_basis: Array = columns
        if polynomials is None:
            known = known + physics.from_curves
        else:
            columns = polynomials.columns(physics.nodes, physics.shares)
            t_ns_basis, t_ns = polynomials.basis(freq, polynomials.c_terms), 0 * freq

        on_sky: Array = jnp.zeros((freq.size, foreground.size))
        skies = slice(0)
        signal = Stencil(np.zeros((0, 1), dtype=int), np.zeros((0, 1)))
        if spectra[0].sees_sky:
            terms = [self.foreground_terms(linear, self.skies.index(name)) for name in group]
            fixed, slopes = zip(*map(foreground.linearised, group, terms), strict=True)
            on_sky = physics.seen(jnp.concatenate(slopes))
            seen, skies = seen + jnp.concatenate(fixed), slice(None)
            places = jnp.asarray(self._in_rows(group).index[:, 0])[physics.seen.index]
            signal = Stencil(places, physics.seen.taps)
        shared = foreground.size - foreground.own_size
        return Rows(
            freq=freq,
            q=q,
            weight=weight,
            matrix=jnp.concatenate([columns, on_sky[:, :shared]], axis=1),
            known=known + physics.seen(seen),
            t_ns_basis=t_ns_basis,
            t_ns_fixed=t_ns,
            own=on_sky[skies, shared:],
            seen=signal,
            sizes=tuple(spectrum.freq.size for spectrum in spectra),
            sources=0 if spectra[0].sees_sky else len(group),
        )

    def _in_rows(self, skies: Sequence[str]) -> Stencil:
        """From `sky_freq` to some skies' bins."""
        grids = [self.observation[name].freq for name in skies]
        index: Array = np.arange(self.sky_freq.size)
        if len(self.skies) > 1:
            index = jnp.searchsorted(self.sky_freq, jnp.concatenate(grids))
        return Stencil(index[:, None], np.ones((index.size, 1)))

    def _acting(self, parameters: Array, linear: Array, with_noise: bool = False) -> Acting:
        nuisance = self.nuisance
        owners = [
            owner
            for owner, each in enumerate(nuisance.systematics)
            if with_noise or not isinstance(each, NoiseModel)
            if each is not self.drift
        ]
        values = nuisance.values(
            self.observation, parameters, linear[self.coefficient_span], owners
        )
        return [(nuisance.systematics[owner], values[owner]) for owner in owners]

    def _changed(self, acting: Acting) -> Observation:
        observation = self.observation
        for systematic, values in acting:
            observation = systematic.change_inputs(observation, values)
        return observation

    def _added(self, acting: Acting, names: Sequence[str]) -> Array:
        pieces, spectra = [], self.observation.spectra
        for name in names:
            freq = spectra[name].freq
            added = 0 * freq
            for systematic, values in acting:
                if name in systematic.sources:
                    added = added + systematic.added_temperature(name, freq, values)
            pieces.append(added)
        return jnp.concatenate(pieces)

    def _recorded(self, acting: Acting, names: Sequence[str], rows: Array) -> dict[str, Array]:
        recorded, start, spectra = {}, 0, self.observation.spectra
        for name in names:
            freq = spectra[name].freq
            q, start = rows[start : start + freq.size], start + freq.size
            for systematic, values in acting:
                if name in systematic.sources:
                    q = systematic.change_prediction(name, freq, q, values)
            recorded[name] = q
        return recorded

    def _before_recording(self, rows: Rows, acting: Acting, names: Sequence[str]) -> Rows:
        """Undo `change_prediction` on the data, which keeps the model linear.

        Newton's method finds the q that would be recorded as measured. The noise is so small
        that the change is a straight line across it, and its slope only scales the weight.
        """

        def record(q: Array) -> Array:
            return jnp.concatenate(list(self._recorded(acting, names, q).values()))

        q, step = rows.q, 1e-4 * (1 + jnp.abs(rows.q))
        for _ in range(3):
            slope = (record(q + step) - record(q - step)) / (2 * step)
            q = q + (rows.q - record(q)) / slope
        return replace(rows, q=q, weight=rows.weight * abs(slope))


def seen_through(observation: Observation, calibration: Calibration | None) -> Observation:
    """With the receiver's reflection that was inferred along with a calibration, if one was."""
    if calibration is None or calibration.receiver is None:
        return observation
    return observation.with_parts({RECEIVER: calibration.receiver})


def _data(spectra: Sequence[Spectrum]) -> tuple[Array, Array]:
    used = jnp.concatenate([unflagged(spectrum) for spectrum in spectra])
    variance = jnp.where(used, jnp.concatenate([each.variance for each in spectra]), 1.0)
    q = jnp.concatenate([measured(spectrum) for spectrum in spectra])
    return q, jnp.where(used, variance**-0.5, 0.0)
