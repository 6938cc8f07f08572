from pathlib import Path

import pytest

from jaxcal.data import limits

MANUAL = Path(__file__).parents[2] / "docs" / "file-formats.md"


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.startswith("MAX_")])
def test_every_limit_is_in_the_manuals_table(name):
    table = MANUAL.read_text("utf-8").partition("## Limits")[2]
    limit = getattr(limits, name)
    text = f"{limit:,}"
    if name.endswith("_BYTES"):
        text = f"{limit >> 30} GiB" if limit >> 30 else f"{limit >> 20} MiB"
    assert f" {text} " in table
