"""Finds the best fit, and the other modes of the posterior."""
