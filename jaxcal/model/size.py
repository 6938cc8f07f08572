"""Whether the fit of an observation's skies stays within 8 GB."""

import warnings

from jaxcal.data import limits
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError, InputWarning
from jaxcal.model.settings import AUTO, Settings


def check_size(observation: Observation, settings: Settings) -> None:
    """Refuse too many skies or bins for `sky_errors`, and warn of too many for other settings.

    Those only get a warning, so that run files which fit on a larger machine go on working.
    """
    # To be sized is no effect, so this does not count as a use of the keys.
    chosen = vars(settings)
    has_errors = chosen["sky_errors"] not in ("none", ())
    orders = [chosen[key] for key in ("c_terms", "w_terms", "foreground_terms")]
    is_inferred = has_errors or AUTO in orders or chosen["noise"] == "inferred"
    owner = "a fit that infers its orders, noise or sky errors" if is_inferred else "a fit"
    bins = sum(sky.freq.shape[-1] for sky in observation.skies.values())
    try:
        if is_inferred:
            limits.check_limit(len(observation.skies), limits.MAX_INFERRED_SKIES, "skies", owner)
        most = limits.MAX_INFERRED_SKY_BINS if is_inferred else limits.MAX_SKY_BINS
        limits.check_limit(bins, most, "bins of sky", owner)
    except InputError as error:
        message = f"{error}, past which it may need over 8 GB; use fewer groups or wider bins"
        if has_errors:
            raise InputError(message) from None
        warnings.warn(message, InputWarning, stacklevel=4)
