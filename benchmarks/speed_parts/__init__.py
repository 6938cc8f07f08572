"""The parts of speed.py.

`likelihoods`, `fits` and `peer` run in processes of their own. The rest use only the standard
library, because a child's peak memory starts from its parent's.
"""
