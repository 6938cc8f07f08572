from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

from tests.report import results


@pytest.fixture(scope="session")
def joint():
    return results.joint()


@pytest.fixture(scope="session")
def hostile():
    """A result in which every piece of a user's text tries to be markup or mathematics."""
    text = results.HOSTILE
    result = results.joint(results.instrument_named(text))
    names = tuple(text[2] if name == "tau" else name for name in result.posterior.names)
    return replace(
        result,
        posterior=replace(result.posterior, names=names),
        signal_names=("A", "nu0", "w", text[2]),
        warnings=text,
        settings={"sources": {name: {"spectrum": name} for name in text}},
        input_hashes=dict.fromkeys(text, "ab" * 32),
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
