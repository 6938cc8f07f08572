"""The iterative solution of Monsalve et al. (2017).

Each round solves the loads for T_NS and T_L in every channel, fits polynomials to both, and fits
the noise waves to the cables, all unweighted. Both halves are linear, so the point at which the
rounds stop moving is the solution of one linear system, which is solved here directly.
"""

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.calibration import Calibration, Polynomials
from jaxcal.model.components.foreground import Foreground
from jaxcal.model.components.receiver import Receiver
from jaxcal.model.components.signal import SIGNALS
from jaxcal.model.determinacy import check_temperatures
from jaxcal.model.forward.forward import Forward
from jaxcal.model.forward.nuisance import Nuisance
from jaxcal.model.forward.rows import Rows


def names_with_role(observation: Observation, role: str) -> list[str]:
    """The names of the sources that have a role."""
    return [source.name for source in observation.sources if source.role == role]


def can_iterate(observation: Observation) -> bool:
    """Whether there are the two loads and the cable that the iterative solution needs."""
    return len(names_with_role(observation, "load")) > 1 and bool(
        names_with_role(observation, "cable")
    )


def iterative_solution(observation: Observation, c_terms: int = 6, w_terms: int = 5) -> Calibration:
    """The calibration in which the loads set T_NS and T_L, and the cables the noise waves."""
    loads, cables = (names_with_role(observation, role) for role in ("load", "cable"))
    if not can_iterate(observation):
        raise InputError(
            "the iterative solution needs at least two loads and one cable, "
            f"but the loads are {loads} and the cables {cables}"
        )
    check_temperatures(observation, loads)
    xp, waves = namespace(observation), 3 * w_terms
    polynomials = Polynomials(observation.band, c_terms, w_terms)

    receiver = Receiver(polynomials=polynomials)

    def design(names: list[str]) -> Rows:
        parts = receiver, Foreground(), Nuisance((), ()), SIGNALS["none"]
        forward = Forward.of(observation, *parts, tuple(names))
        return forward.rows(receiver.flat_t_ns(), np.zeros(waves + c_terms))

    # Both maps act on [coefficients, 1].
    grids = [observation[name].freq for name in loads]
    gains_from_waves = _solve_loads(design(loads), grids, waves)
    rows = design(cables)
    target = xp.concatenate([_gain_columns(rows), -rows.known[:, None]], axis=1)
    waves_from_gains = _fit(rows.matrix[:, :waves], target, rows.weight > 0, "cables")

    one_round = waves_from_gains[:, :-1] @ gains_from_waves
    constant = one_round[:, -1] + waves_from_gains[:, -1]
    noise_waves = xp.linalg.solve(xp.eye(waves) - one_round[:, :-1], constant)
    gains = gains_from_waves[:, :-1] @ noise_waves + gains_from_waves[:, -1]
    linear = xp.concatenate([noise_waves, gains[c_terms:]])
    return polynomials.calibration(gains[:c_terms], linear)


def _gain_columns(rows: Rows) -> Array:
    """The columns of q T_NS + T_L."""
    columns = [rows.q[:, None] * rows.t_ns_basis, rows.t_ns_basis]
    return namespace(rows).concatenate(columns, axis=1)


def _solve_loads(rows: Rows, grids: list[Array], waves: int) -> Array:
    """The coefficients of T_NS and T_L, as a linear map of [noise waves, 1]."""
    xp, loads, channels = namespace(rows), len(grids), grids[0].size
    received = xp.concatenate([rows.matrix[:, :waves], rows.known[:, None]], axis=1)
    # Loads with no channels in common cannot be solved channel by channel.
    overall = _fit(_gain_columns(rows), received, rows.weight > 0, "loads")
    if any(grid.size != channels for grid in grids):
        return overall
    same_grid = xp.allclose(xp.stack(grids), grids[0][None, :], rtol=1e-7, atol=0)
    used = xp.all(rows.weight.reshape(loads, channels) > 0, axis=0)
    shared = same_grid & (2 * xp.sum(used) > channels)
    if not is_traced(shared) and not shared:
        return overall

    q, received = rows.q.reshape(loads, channels, 1), received.reshape(loads, channels, -1)
    spread = q - q.mean(axis=0, keepdims=True)
    t_ns = xp.sum(spread * received, axis=0) / xp.where(used[:, None], xp.sum(spread**2, axis=0), 1)
    t_load = received.mean(axis=0) - q.mean(axis=0) * t_ns
    fits = [_fit(rows.t_ns_basis[:channels], each, used, "loads") for each in (t_ns, t_load)]
    return xp.where(shared, xp.concatenate(fits), overall)


def _fit(columns: Array, targets: Array, used: Array, what: str) -> Array:
    xp = namespace(columns, targets, used)
    columns = columns * used[:, None]
    if not is_traced(columns) and np.linalg.matrix_rank(columns) < columns.shape[1]:
        raise InputError(
            f"the {what} cannot determine {columns.shape[1]} coefficients of the iterative "
            "solution; use fewer terms, more channels or sources that differ more"
        )
    orthogonal, triangle = xp.linalg.qr(columns)
    return xp.linalg.solve(triangle, orthogonal.T @ (targets * used[:, None]))
