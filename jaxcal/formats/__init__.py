"""Turns instruments' files into arrays, with no knowledge of the model."""
