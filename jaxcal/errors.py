"""The exceptions and warnings that jaxcal raises on purpose."""


class InputError(ValueError):
    """A file, setting or array cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """An input is usable but looks mistaken, or was only partly readable."""


class InferenceError(RuntimeError):
    """A fit could not be completed. The message names likely causes and cures."""
