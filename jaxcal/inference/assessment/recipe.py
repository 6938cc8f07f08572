"""What a model is built from, in a form that can be changed and sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from jaxcal.data.observation import Observation
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.model import Model, Settings
from jaxcal.model.calibration import Calibration
from jaxcal.model.systematics import Systematic


@dataclass(frozen=True, eq=False)
class Recipe:
    """The arguments of `Model`."""

    observation: Observation
    settings: Settings
    priors: Mapping[str, Any]
    systematics: tuple[Systematic, ...]
    calibration: Calibration | None

    @classmethod
    def of(cls, model: Model) -> "Recipe":
        """An isolated fit's leaves out the calibration, which it finds for itself."""
        given, fixed = model.parts.given, model.parts.forward.receiver.fixed
        calibration = fixed if model.laboratory is None else None
        priors = dict(given.priors)
        return cls(given.observation, model.settings, priors, given.systematics, calibration)

    def model(self) -> Model:
        """Build it."""
        return Model(
            self.observation,
            self.settings,
            priors=self.priors,
            systematics=self.systematics,
            calibration=self.calibration,
        )

    def with_settings(self, **changes: Any) -> "Recipe":
        """A copy with some settings changed."""
        return replace(self, settings=replace(self.settings, **changes))

    def with_priors(self, priors: Mapping[str, Any]) -> "Recipe":
        """A copy with some priors changed."""
        return replace(self, priors={**self.priors, **priors})


@dataclass(frozen=True, eq=False)
class JointRecipe:
    """The same for several instruments."""

    recipes: dict[str, Recipe]

    def model(self) -> JointModel:
        """Build it."""
        return JointModel({name: recipe.model() for name, recipe in self.recipes.items()})
