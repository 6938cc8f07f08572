"""Other models made from one: rebuilt, with other inputs, or linearised about another point."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from jaxcal._arrays import changed, relabelled, to_host
from jaxcal.data.observation import Observation
from jaxcal.model.cables import at_bin_centres, prepared
from jaxcal.model.calibration import Calibration
from jaxcal.model.likelihood.direct import DirectLikelihood
from jaxcal.model.likelihood.linearisation import Linearisation, Point
from jaxcal.model.model import Model
from jaxcal.model.parts import InputHashes, Parts
from jaxcal.model.sky_errors import Hypothesis
from jaxcal.model.sky_errors.choice import PREFIX
from jaxcal.model.systematics import Systematic


def rebuilt(
    model: Model,
    systematics: Sequence[Systematic] | None = None,
    calibration: Calibration | None = None,
) -> Model:
    """The same model with other systematics, or with the sky at another calibration."""
    given = model.parts.given
    other = Model(
        given.observation,
        model.settings,
        priors=dict(given.priors),
        systematics=given.systematics if systematics is None else systematics,
        calibration=calibration or model.parts.forward.receiver.fixed,
    )
    return with_input_hashes(other, given.input_hashes)


def without_signal(model: Model) -> Model:
    """The model that a detection is measured against."""
    given = model.parts.given
    forward = model.parts.forward
    return Model(
        given.observation,
        replace(model.settings, signal="none", likelihood="direct"),
        priors={k: v for k, v in given.priors if k not in forward.signal_model.names},
        systematics=given.systematics,
        calibration=forward.receiver.fixed,
    )


def under_hypothesis(model: Model, hypothesis: Hypothesis | None) -> Model:
    """The model with only one of its hypotheses about the sky's error, or with no such error."""
    given = model.parts.given
    own = f"{PREFIX}{hypothesis.name if hypothesis else 'none'}."
    other = Model(
        given.observation,
        replace(model.settings, sky_errors=(hypothesis,) if hypothesis else "none"),
        priors={k: v for k, v in given.priors if k.startswith(own) or not k.startswith(PREFIX)},
        systematics=given.systematics,
        calibration=model.parts.forward.receiver.fixed,
    )
    return with_input_hashes(other, given.input_hashes)


def with_input_hashes(model: Model, hashes: Mapping[str, str]) -> Model:
    """The same model, whose fits record these hashes of the files that it was read from."""
    given = relabelled(model.parts.given, input_hashes=InputHashes(hashes))
    return changed(model, parts=changed(model.parts, given=given))


def relinearised(model: Model, point: Point) -> Model:
    """The model with its systematics, and a T_NS that is integrated out, linear about a point."""
    rows = to_host(model.parts.rows.moved(point))
    return changed(model, parts=Parts.of(model.parts.given, rows, model.prior, model.settings))


def with_inputs(
    model: Model,
    observation: Observation,
    calibration: Calibration | None = None,
    same_columns: bool = False,
) -> Model:
    """The model of other values on the same grids, about the same point, so quick to trace.

    With `same_columns`, the systematics' columns are not computed again.
    """
    rows = model.parts.rows
    forward = rows.forward
    observation = at_bin_centres(observation) if rows.paper else observation
    forward = changed(forward, observation=prepared(observation, model.settings))
    if (calibration := calibration or forward.receiver.fixed) is not None:
        forward = forward.with_calibration(calibration)
    like = rows if same_columns else None
    direct = DirectLikelihood(
        Linearisation.at(forward, rows.point, rows.conditioner, rows.paper, like)
    )
    given = changed(model.parts.given, observation=observation)
    return changed(model, parts=Parts(given, direct, direct))
