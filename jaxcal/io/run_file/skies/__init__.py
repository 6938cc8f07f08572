"""Builds the skies that a run file describes."""
