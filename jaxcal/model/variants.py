"""Other models made from one: rebuilt, without its signal, or linearised about another point."""

from collections.abc import Sequence
from dataclasses import replace

from jaxcal._arrays import Array, changed
from jaxcal.data.observation import Observation
from jaxcal.model.cables import at_bin_centres, prepared
from jaxcal.model.calibration import Calibration
from jaxcal.model.likelihood.anchor import anchored, settled
from jaxcal.model.likelihood.direct import Anchor
from jaxcal.model.likelihood.linearised import Linearised
from jaxcal.model.model import Model
from jaxcal.model.parts import Parts
from jaxcal.model.systematics import Systematic


def rebuilt(
    model: Model,
    systematics: Sequence[Systematic] | None = None,
    calibration: Calibration | None = None,
) -> Model:
    """The same model with other systematics, or with the sky at another calibration."""
    given = model.parts.given
    return Model(
        given.observation,
        model.settings,
        priors=dict(given.priors),
        systematics=given.systematics if systematics is None else systematics,
        calibration=calibration or model.parts.forward.receiver.fixed,
    )


def without_signal(model: Model) -> Model:
    """The model that a detection is measured against."""
    given, forward = model.parts.given, model.parts.forward
    return Model(
        given.observation,
        replace(model.settings, signal="none", likelihood="direct"),
        priors={k: v for k, v in given.priors if k not in forward.signal_model.names},
        systematics=given.systematics,
        calibration=forward.receiver.fixed,
    )


def relinearised(model: Model, parameters: Array, linear: Array) -> Model:
    """The model anchored at the best linear terms and T_NS for these parameters."""
    direct = model.parts.direct
    anchor = Anchor(parameters, linear, direct.anchor.conditioner)
    direct = settled(direct.forward, model.prior, anchor, direct.paper)
    return changed(model, parts=Parts.of(model.parts.given, direct, model.prior, model.settings))


def with_inputs(
    model: Model,
    observation: Observation,
    calibration: Calibration | None = None,
    columns: Array | None = None,
) -> Model:
    """The model of other values on the same grids, about the same anchor, so quick to trace."""
    direct, forward = model.parts.direct, model.parts.forward
    observation = at_bin_centres(observation) if direct.paper else observation
    receiver = changed(forward.receiver, fixed=calibration or forward.receiver.fixed)
    forward = changed(forward, observation=prepared(observation, model.settings), receiver=receiver)
    direct = anchored(forward, direct.anchor, direct.paper, columns)
    given = changed(model.parts.given, observation=observation)
    return changed(model, parts=Parts(given, direct, direct))


def linearised(model: Model, parameters: Array, linear: Array | None = None) -> Linearised:
    """The model as linear in T_NS too, by default about the best linear terms for `parameters`."""
    direct = model.parts.direct
    rows, anchor = direct.rows(parameters), direct.anchor
    about = Anchor(parameters, anchor.linear if linear is None else linear, anchor.conditioner)
    problem = Linearised(direct.forward, model.prior, rows, about, direct.paper)
    if linear is not None or not direct.forward.c_terms:
        return problem
    return linearised(model, parameters, problem.best(problem.solve(parameters))[1])
