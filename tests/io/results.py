"""Results made by hand, with no fit, and a comparison of two results in every field."""

import dataclasses

import numpy as np

from jaxcal.data import CalibratedSky, Observation, Receiver, Sky, Source
from jaxcal.data.bins import Bins
from jaxcal.data.drift_scan.map_correction import MapCorrection
from jaxcal.data.season.record import CycleLog, Season
from jaxcal.inference import Detection, DriftFinding, ErrorBudget, HypothesisResult, Result
from jaxcal.inference.posterior import Posterior
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves

BAND = (60.0, 120.0)


def assert_same_result(actual, expected, ignore=()):
    """Every field but those in `ignore` is the same, bit for bit, in type and in order."""
    for field in dataclasses.fields(Result):
        if field.name not in ignore:
            _assert_same(getattr(actual, field.name), getattr(expected, field.name), field.name)


def _assert_same(actual, expected, where):
    if dataclasses.is_dataclass(expected):
        assert type(actual) is type(expected), where
        for name in (field.name for field in dataclasses.fields(expected)):
            _assert_same(getattr(actual, name), getattr(expected, name), f"{where}.{name}")
    elif isinstance(expected, dict):
        assert list(actual) == list(expected), where
        for key in expected:
            _assert_same(actual[key], expected[key], f"{where}[{key!r}]")
    elif isinstance(expected, list | tuple):
        assert type(actual) is type(expected) and len(actual) == len(expected), where
        for index, item in enumerate(expected):
            _assert_same(actual[index], item, f"{where}[{index}]")
    elif expected is None or isinstance(expected, str):
        assert type(actual) is type(expected) and actual == expected, where
    else:
        np.testing.assert_array_equal(actual, expected, err_msg=where, strict=True)


def nested_posterior(rng, live=40, steps=300):
    """An exact run for ln L = −x/0.05 on the unit interval, in shuffled order."""
    x, birth = rng.uniform(size=live), np.full(live, -np.inf)
    dead = []
    for _ in range(steps // 4):
        worst = np.argsort(x)[-4:]
        dead += zip(x[worst], birth[worst], strict=True)
        contour = x[worst].min()
        x[worst], birth[worst] = rng.uniform(0, contour, 4), -contour / 0.05
    x, birth = rng.permutation([*dead, *zip(x, birth, strict=True)]).T
    volume = np.empty_like(x)
    volume[np.argsort(x)] = np.gradient(np.sort(x))
    weights = volume * np.exp(-x / 0.05)
    values = np.column_stack([x, -rng.uniform(size=x.size)])
    return Posterior(("A", "nu0"), values, weights / weights.sum(), -x / 0.05, birth)


def made_up_result(seed=0, names=("cold", "hot"), channels=9, sky="raw", without=(), draws=30):
    """A result with random numbers in every field, but for the optional ones in `without`."""
    rng = np.random.default_rng(seed)
    freq = np.linspace(*BAND, channels)

    def positive():
        return rng.uniform(0.5, 1, channels)

    def reflection(*shape):
        return rng.uniform(-0.2, 0.2, shape) + 1j * rng.uniform(-0.2, 0.2, shape)

    def bins(*inputs):
        offsets = {name: rng.normal(0, 1e-3, (channels, 2)) for name in sorted(["freq", *inputs])}
        return None if "bins" in without else Bins(np.full((channels, 2), 0.5), offsets)

    def spectrum():
        weights = np.arange(channels) != 1
        return {
            "freq": freq,
            "q": np.where(weights, positive(), np.nan),
            "variance": positive(),
            "s11": reflection(channels),
            "loss": positive(),
            "loss_temperature": 300 * positive(),
            "weights": weights,
            "s11_modes": None if "modes" in without else reflection(channels, 2),
            "bins": bins("s11", "temperature", "loss", "loss_temperature", "beam_correction"),
        }

    def calibration(*shape):
        centres = (1000, 300, 100, -20, 10)
        terms = (np.eye(n)[0] * c for n, c in zip((3, 3, 2, 2, 2), centres, strict=True))
        return Calibration(Curves(*(rng.normal(t, 1, (*shape, t.size)) for t in terms)), BAND)

    roles = ("load", "cable", "validation")
    sources = [
        Source(name, roles[index % 3], temperature=300 * positive(), **spectrum())
        for index, name in enumerate(names)
    ]
    if sky == "kelvin":
        modes = None if "modes" in without else rng.normal(size=(channels, 3))
        parts = {"bins": bins(), "calibration_modes": modes}
        observation = Observation(sky=CalibratedSky(freq, 2000 * positive(), positive(), **parts))
        without = (*without, "calibration", "calibration_draws", "receiver_draws")
    else:
        antenna = Sky(beam_correction=positive(), **spectrum()) if sky else None
        if sky == "many":
            antenna = {f"day/{11 - n}": Sky(**spectrum()) for n in range(12)}
        modes = None if "modes" in without else reflection(7, 3)
        receiver = Receiver(np.linspace(55, 125, 7), reflection(7), modes)
        observation = Observation(receiver, sources, antenna, BAND)
    optional = {
        "calibration": calibration(),
        "calibration_draws": calibration(draws),
        "receiver_draws": reflection(draws, 6) / 100,
        "signal": positive(),
        "signal_draws": rng.normal(size=(draws, channels)),
        "foreground": positive(),
        "foreground_draws": rng.normal(size=(draws, channels)),
        "sky_error": positive(),
        "sky_error_draws": rng.normal(size=(draws, channels)),
        "detection": Detection(7.25, 0.25, 0.61, (0.4, 0.5, 0.55), prior_limited=bool(seed % 2)),
        "map_correction": MapCorrection(
            *np.linspace((0, -80), (350, 80), 20).T,
            85.0,
            *np.linspace(0.1, 0.2, 120).reshape(2, 3, 20),
            np.arange(20) > 3,
        ),
        "drift": DriftFinding(rng.normal(), {"t_ns": rng.uniform(), "t_load": rng.uniform()}),
        "season": Season(
            {"sky": {"samples": 2, "dropped": {"sun": 1}, "lst_hours": [23.5, 0.5]}},
            {
                "sky": CycleLog(
                    np.int8([-1, 1, -1]),
                    1.8e9 + np.arange(3),
                    None,
                    freq,
                    np.arange(3),
                    rng.normal(size=(3, channels)),
                )
            },
        ),
        "log_evidence": -12.5,
        "log_evidence_error": 0.125,
        "budget": ErrorBudget(
            inputs=("noise", "Γ/open"),
            assumed=np.array([False, True]),
            freq=freq,
            spectrum=rng.uniform(size=(2, channels)),
            signal=rng.uniform(size=(2, channels)),
            parameter_names=("A",),
            parameters=rng.uniform(size=(2, 1)),
        ),
    }
    error = np.sort(rng.normal(size=(3, channels)), axis=0)
    period = {"q16": 12.0, "q50": 12.5, "q84": 13.0}
    return Result(
        method="nested",
        observation=observation,
        posterior=nested_posterior(rng),
        best_fit={"nu0": -0.5, "A": 0.01},
        predicted={name: positive() for name in observation.spectra},
        foregrounds={name: positive() for name in observation.skies},
        predicted_without_signal={name: positive() for name in observation.skies},
        hypotheses=tuple(
            HypothesisResult(name, signal, -12.5 - odds, 0.125, 0.25, error, {"period": period})
            for name in ("none", names[0])
            for signal, odds in ((True, 0.0), (False, 7.25))
        ),
        noise_factor={name: rng.uniform(1, 2) for name in observation.spectra},
        noise_correlation={name: rng.uniform() for name in observation.skies},
        group_depths={"a": {"depth_k": 0.5, "difference_k": 0.0, "error_k": 0.1}},
        fitted_terms={name: rng.uniform() for name in observation.spectra},
        signal_names=("A", "nu0"),
        warnings=tuple(f"{name} looks odd" for name in names),
        coefficients={"echo.size_0": {"q16": -1e-3, "q50": 0.1 + 0.2, "q84": 0.5}},
        diagnostics={"r_hat": float("nan"), "effective_samples": 41.5, "divergences": 2},
        n_evaluations=1234,
        seconds=1.5,
        seed=seed,
        settings={"sources": {name: {"loss": None} for name in names}, "priors": {"A": [0, 1.5]}},
        versions={"jaxcal": "0.1.0"},
        input_hashes={f"{name}.csv": "0f" * 32 for name in names},
        **{name: value for name, value in optional.items() if name not in without},
    )
