"""From a network analyser's raw sweeps to a reflection."""
