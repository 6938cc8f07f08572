"""Spectra from programs that sweep a software radio across a band, one tuning at a time."""
