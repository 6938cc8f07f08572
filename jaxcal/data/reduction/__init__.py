"""Averages, bins and filters spectra, and follows their noise through each step."""
