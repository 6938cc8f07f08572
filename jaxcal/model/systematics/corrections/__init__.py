"""Errors in the kits and lines by which reflections are corrected."""
