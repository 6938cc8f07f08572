"""Design matrices. With one row for each bin of each spectrum, the model is

    q = (matrix @ linear + known + sky_gain * signal) / T_NS

The linear terms are T_unc, T_cos, T_sin, T_L and the foreground, in that order. The sky's rows
come last.
"""

from collections.abc import Sequence
from copy import copy

import equinox as eqx

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import CalibratedSky, Sky, Source, Spectrum, measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import Polynomials
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Coupling, apply_loss, coupling


class Design(eqx.Module):
    """The model's rows: q = (matrix @ linear + known + sky_gain * signal) / T_NS.

    There is one for each bin of each fitted spectrum, with the sky's last; `sky_gain` has only
    those. `weight` is 1/σ_q, and zero in a flagged bin.
    """

    freq: Array
    q: Array
    weight: Array
    log_variance: Array
    matrix: Array
    known: Array
    sky_gain: Array
    t_ns_basis: Array
    t_ns_fixed: Array

    @property
    def first_sky_row(self) -> int:
        """The number of laboratory rows."""
        return self.q.size - self.sky_gain.size

    def t_ns(self, coefficients: Array) -> Array:
        """T_NS in each row."""
        return self.t_ns_fixed + self.t_ns_basis @ coefficients

    def with_signal(self, signal: Array) -> Array:
        """`known`, plus a signal in the sky's rows."""
        xp, split = namespace(self, signal), self.first_sky_row
        return xp.concatenate([self.known[:split], self.known[split:] + self.sky_gain * signal])


def build_design(
    observation: Observation,
    names: Sequence[str],
    calibration: Polynomials | Calibration | None,
    foreground: Array,
) -> Design:
    """The design of the named spectra.

    `calibration` is the polynomials to fit, or a fixed calibration, or None for a sky in kelvin.
    """
    xp = namespace(observation, calibration, foreground)
    spectra = [observation[name] for name in names]
    sources = [each for each in spectra if isinstance(each, Source)]
    parts = [_pooled(sources), *spectra[len(sources) :]] if sources else spectra
    blocks = [_rows(observation, part, calibration, foreground) for part in parts]
    fields = Design.__dataclass_fields__
    return Design(*(xp.concatenate([getattr(block, f) for block in blocks]) for f in fields))


def _pooled(sources: Sequence[Source]) -> Source:
    """The sources end to end as one, so that what is compiled does not grow with their number."""
    xp, pool = namespace(sources), copy(sources[0])
    for name in ("freq", "q", "variance", "s11", "temperature", "loss", "loss_temperature"):
        arrays = [xp.broadcast_to(getattr(each, name), each.freq.shape) for each in sources]
        object.__setattr__(pool, name, xp.concatenate(arrays))
    return pool


def _noise_wave_columns(shares: Coupling, basis: Array) -> Array:
    """The columns of T_unc, T_cos and T_sin."""
    columns = [share[:, None] * basis for share in (shares.unc, shares.cos, shares.sin)]
    return namespace(columns).concatenate(columns, axis=1)


def _rows(
    observation: Observation,
    spectrum: Spectrum,
    calibration: Polynomials | Calibration | None,
    foreground: Array,
) -> Design:
    xp, freq = namespace(observation, calibration, foreground), spectrum.freq
    ones, empty = xp.ones(freq.size), xp.zeros((freq.size, 0))
    matrix, t_ns_basis, t_ns_fixed = empty, empty, ones
    known, gain = 0 * ones, ones

    if not isinstance(spectrum, CalibratedSky):
        assert observation.receiver is not None
        shares = coupling(spectrum.s11, observation.receiver.s11_at(spectrum.freq))
        behind = spectrum.temperature if isinstance(spectrum, Source) else 0 * ones
        known = shares.source * apply_loss(behind, spectrum.loss, spectrum.loss_temperature)
        if isinstance(spectrum, Sky):
            gain = shares.source * spectrum.loss * spectrum.beam_correction
        if isinstance(calibration, Polynomials):
            t_ns_basis, t_ns_fixed = calibration.basis(freq, calibration.c_terms), 0 * ones
            waves = _noise_wave_columns(shares, calibration.basis(freq, calibration.w_terms))
            matrix = xp.concatenate([waves, -t_ns_basis], axis=1)
        elif calibration is not None:
            t_ns_fixed, t_load, t_unc, t_cos, t_sin = calibration.curves(freq)
            known = known + shares.unc * t_unc + shares.cos * t_cos + shares.sin * t_sin - t_load

    if isinstance(spectrum, Source):
        gain, sky_columns = xp.zeros(0), xp.zeros((freq.size, foreground.shape[1]))
    else:
        sky_columns = gain[:, None] * foreground
    used = unflagged(spectrum)
    variance = xp.where(used, spectrum.variance, 1.0)
    return Design(
        freq=freq,
        q=measured(spectrum),
        weight=xp.where(used, variance**-0.5, 0.0),
        log_variance=xp.log(variance),
        matrix=xp.concatenate([matrix, sky_columns], axis=1),
        known=known,
        sky_gain=gain,
        t_ns_basis=t_ns_basis,
        t_ns_fixed=t_ns_fixed,
    )
