"""Bayesian calibration of global 21-cm radiometers.

Frequencies are in MHz and temperatures in kelvin throughout.
"""
