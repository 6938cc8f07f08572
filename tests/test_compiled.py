import jax
import pytest

from jaxcal._compiled import make_room


@pytest.mark.parametrize(("share", "clearings"), [(1.0, 0), (0.0, 1)])
def test_compiled_programs_are_forgotten_only_when_maps_run_short(monkeypatch, share, clearings):
    calls = []
    monkeypatch.setattr(jax, "clear_caches", lambda: calls.append(1))
    make_room(share)
    assert len(calls) == clearings
