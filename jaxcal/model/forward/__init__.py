"""From parameters to predicted spectra, and to the rows of a linear model."""
