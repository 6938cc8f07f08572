"""Samplers. Each is handed a `Problem`, and never sees a model."""
