"""Figures of what was measured, which need no fit."""
