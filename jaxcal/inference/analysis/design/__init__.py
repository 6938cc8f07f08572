"""The design of a calibration: which cables to use, and for how long."""
