"""How hard each method works: the `[sampler]` table of a run file."""

from dataclasses import dataclass, fields
from numbers import Integral

from jaxcal._reads import Watched
from jaxcal.errors import InputError

_LIMITS = {
    "live_points": (20, 100_000),
    "deleted_per_step": (1, 50_000),
    "slices_per_dimension": (1, 100),
    "importance_samples": (256, 10_000_000),
    "chains": (2, 256),
    "warmup": (20, 1_000_000),
    "samples": (20, 1_000_000),
}


@dataclass(frozen=True, kw_only=True)
class Sampler(Watched):
    """Settings of the samplers. They are the keys of a run file's `[sampler]` table.

    Attributes:
        live_points: `nested`: the error of ln Z falls as its square root.
        deleted_per_step: `nested`: points replaced at once; by default a fifth of the live ones.
        slices_per_dimension: `nested`: slice steps that make each new point; at least 48 in all.
            Nearly round contours get half as many.
        integrate_t_ns: Sample only the signal, where the exact likelihood confirms that T_NS and
            the hyperparameters can be integrated out. NUTS never does.
        repartition: `nested`: start near the posterior. The posterior and ln Z are unchanged.
        importance_samples: `laplace` and `nested`: the number of posterior samples that importance
            sampling gives. More make ln Z more precise.
        chains: `nuts`: how many chains; each takes `warmup` steps and then keeps `samples`.
        sample_linear: `nuts`: sample every linear term instead of integrating them out.

    Examples:
        >>> result = jaxcal.fit(model, "nested", sampler=jaxcal.Sampler(live_points=2400))
    """

    live_points: int = 600
    deleted_per_step: int | None = None
    slices_per_dimension: int = 4
    integrate_t_ns: bool = True
    repartition: bool = True
    importance_samples: int = 8192
    chains: int = 4
    warmup: int = 300
    samples: int = 1000
    sample_linear: bool = False

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name not in _LIMITS:
                if not isinstance(value, bool):
                    raise InputError(f"sampler.{name} must be true or false, not {value!r}")
            elif value is not None or field.default is not None:
                low, high = _LIMITS[name]
                whole = isinstance(value, Integral) and not isinstance(value, bool)
                if not whole or not low <= value <= high:
                    raise InputError(
                        f"sampler.{name} must be a whole number from {low} to {high}, not {value!r}"
                    )
        if 2 * self.batch > self.live_points:
            raise InputError("sampler.deleted_per_step must be at most half of sampler.live_points")

    @property
    def batch(self) -> int:
        """`deleted_per_step`, with its default filled in."""
        return self.deleted_per_step or self.live_points // 5
