"""Finds radio-frequency interference (RFI), in channels and in time samples."""
