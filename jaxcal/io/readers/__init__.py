"""One measured quantity from one file: a spectrum, a reflection, a curve or a temperature."""
