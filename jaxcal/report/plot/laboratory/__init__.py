"""Figures of the calibration, and of what it leaves in each spectrum."""
