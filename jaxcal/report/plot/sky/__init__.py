"""Figures of the sky, its errors and the signal."""
