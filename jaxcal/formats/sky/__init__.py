"""Beams, maps, horizons, emulators and sets of signals."""
