"""The whole fit as pure JAX functions. Start at `estimate.py`.

Given its hyperparameters, a model collapses to a `Quadratic` in the curve that the signal draws.
The search, the hypotheses, ln Z and ln B are all questions put to that quadratic.
"""
