"""Adaptive importance sampling, in JAX. It works where the prior is standard normal."""
