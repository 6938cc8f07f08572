"""Ready-made instruments other than the default one."""

from jaxcal.data.simulation.instrument import CableSpec, Instrument, ReflectionSpec, SourceSpec
from jaxcal.physics import Line


def cabled_instrument() -> Instrument:
    """The default radiometer with a physical cable of 8 m, open and shorted, as EDGES has."""
    line = Line(8.0, velocity_factor=0.89, loss_db_per_m=0.1)
    instrument = Instrument().replace_source("open", s11=CableSpec(line, 1.0))
    return instrument.replace_source("short", s11=CableSpec(line, -1.0))


def mid_band_instrument() -> Instrument:
    """A radiometer unlike EDGES: 70 to 170 MHz, with eight sources on different grids."""
    sources = (
        SourceSpec(
            "cold", "load", 77.0, ReflectionSpec(0.02, 3.0, 1.0), (0.98, -0.004), channels=200
        ),
        SourceSpec("r50", "load", 291.0, ReflectionSpec(0.006, 0.5), channels=160),
        SourceSpec(
            "oven", "load", 372.0, ReflectionSpec(0.015, 4.0, 2.0), 0.99, 291.0, channels=180
        ),
        SourceSpec("c5_open", "cable", 290.0, ReflectionSpec((0.8, -0.04), 42.0), channels=300),
        SourceSpec(
            "c5_r10", "cable", 292.0, ReflectionSpec((0.55, -0.03), 42.0, 3.1), band=(72.0, 166.0)
        ),
        SourceSpec("c2_r250", "cable", 291.5, ReflectionSpec((0.6, -0.02), 17.0), sigma_q=6e-5),
        SourceSpec(
            "c9_short", "cable", 289.0, ReflectionSpec((0.7, -0.05), 75.0, 3.1), channels=320
        ),
        SourceSpec("r100", "validation", 293.0, ReflectionSpec(0.33, 6.0), channels=96),
    )
    return Instrument(
        band=(70.0, 170.0),
        channels=240,
        sigma_q=4e-5,
        t_ns=(820.0, 60.0, -14.0, 4.0),
        t_load=(294.0, -1.1, 0.5, 0.2),
        t_unc=(95.0, 12.0, -3.0),
        t_cos=(22.0, -9.0, 2.5),
        t_sin=(-14.0, 6.0, 3.5),
        receiver_s11=ReflectionSpec((0.08, -0.02), 4.0, -0.6),
        sources=sources,
        sky_channels=160,
        sky_sigma_k=0.01,
        antenna_s11=ReflectionSpec((0.22, 0.04, 0.05), 14.0, -1.2),
        antenna_loss=(0.985, -0.004),
        antenna_loss_temperature=288.0,
        beam_correction=(1.0, 0.006, -0.003),
        foreground_coefficients=(1600.0, -120.0, 30.0, -10.0),
        signal_parameters={"A": 0.3, "nu0": 112.0, "w": 22.0, "tau": 5.0},
        priors={"nu0": (85.0, 150.0), "w": (5.0, 40.0)},
    )
