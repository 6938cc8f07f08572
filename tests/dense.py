"""Gaussian densities from whole matrices, as a check on the package's short cuts."""

import numpy as np
from scipy.linalg import solve_triangular


def correlated(sigma, correlation=0.0):
    """The covariance of bins whose correlation falls geometrically. Flagged ones are left out."""
    bins = np.flatnonzero(np.isfinite(sigma))
    return np.outer(sigma[bins], sigma[bins]) * correlation ** abs(bins[:, None] - bins[None, :])


def smooth_widths(size, constant, amplitude, decay):
    """The prior widths of a series whose order is "auto"."""
    return np.append(constant, amplitude * np.exp(-decay * np.arange(size - 1)))


class Marginal:
    """data = design @ terms + noise, for terms about zero. An SVD copes with very wide priors."""

    def __init__(self, noise, design, widths):
        self.root, self.widths = np.linalg.cholesky(noise), widths
        scaled = solve_triangular(self.root, design * widths, lower=True)
        self.left, self.singular, self.right = np.linalg.svd(scaled)
        self.variances = 1 + np.pad(self.singular, (0, len(noise) - widths.size)) ** 2

    def whiten(self, columns):
        white = self.left.T @ solve_triangular(self.root, columns, lower=True)
        return (white.T / np.sqrt(self.variances)).T

    def log_density(self, data):
        heights = 2 * np.pi * self.variances * np.diag(self.root) ** 2
        return -np.sum(np.log(heights) + self.whiten(data) ** 2) / 2

    def posterior(self, data):
        """The mean of the terms, and a root of their covariance."""
        root = self.widths[:, None] * self.right.T / np.sqrt(1 + self.singular**2)
        return root @ (self.singular * self.whiten(data)[: self.widths.size]), root


def marginals(whiteners, designs, columns):
    """For stacks of problems with unit priors: ln L at zero, and columns whose squares are χ²."""
    white = whiteners @ designs
    count, rows, terms = white.shape
    priors = np.broadcast_to(np.eye(terms), (count, terms, terms))
    basis, triangle = np.linalg.qr(np.concatenate([white, priors], axis=1))
    padded = np.pad(whiteners @ columns, ((0, 0), (0, terms), (0, 0)))
    left = padded - basis @ (basis.transpose(0, 2, 1) @ padded)
    noise, volume = (np.log(abs(m.diagonal(0, 1, 2))).sum(axis=1) for m in (whiteners, triangle))
    return noise - volume - rows * np.log(2 * np.pi) / 2, left


def assert_quantile(true_share, level, size):
    """The true share below a quantile of `size` independent draws is binomial."""
    assert abs(true_share - level) < 4 * np.sqrt(level * (1 - level) / size)
