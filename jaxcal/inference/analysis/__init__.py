"""What is learnt from a finished fit."""
