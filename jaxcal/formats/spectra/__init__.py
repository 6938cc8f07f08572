"""Spectra, as means or as time samples."""
