"""A VNA's sweeps: reflections and two-ports."""
