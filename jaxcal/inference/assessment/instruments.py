"""The variants of a fit of several instruments."""

from dataclasses import replace

import numpy as np

from jaxcal.inference.assessment.alternatives import Alternative, alternatives
from jaxcal.inference.assessment.recipe import JointRecipe, Recipe
from jaxcal.inference.instruments.joint_model import JointModel
from jaxcal.inference.result import Result


def joint_alternatives(model: JointModel, result: Result) -> list[Alternative]:
    """Each instrument is left out in turn, and then changed while the others stay as they are."""
    recipes = {name: Recipe.of(each) for name, each in model.models.items()}
    found: dict[str, tuple[str, dict[str, Recipe]]] = {}
    for name in recipes if len(recipes) > 1 else ():
        others = {other: recipe for other, recipe in recipes.items() if other != name}
        found[f"without {name}"] = "instruments", others
    for name, own in model.models.items():
        # Priors are widened and narrowed about the joint posterior.
        keys = [key if key in model.signal.names else f"{name}.{key}" for key in own.names]
        values = np.column_stack([result.posterior[key] for key in keys])
        posterior = replace(result.posterior, names=own.names, values=values)
        for kind, label, recipe in alternatives(own, replace(result, posterior=posterior)):
            assert isinstance(recipe, Recipe)
            shared = {key: recipe.priors[key] for key in model.signal.names}
            changed = {other: each.with_priors(shared) for other, each in recipes.items()}
            is_shared = shared != {key: recipes[name].priors[key] for key in shared}
            # A change to the signal's priors is made once, for all.
            title = label if is_shared else f"{name}: {label}"
            found.setdefault(title, (kind, changed | {name: recipe}))
    return [Alternative(kind, name, JointRecipe(each)) for name, (kind, each) in found.items()]
