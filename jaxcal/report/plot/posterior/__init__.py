"""Figures of the parameters, the evidence and what they depend on."""
