"""An instrument's likelihood of the signal, and the fit of several instruments at once."""
