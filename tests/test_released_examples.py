"""The Python examples of the first release's manual, page by page. They must never be edited."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

TEXT = Path(__file__).with_name("released_examples.txt").read_text("utf-8")
PAGES = dict(re.findall(r"^#### (\S+)\n(.*?)(?=^#### |\Z)", TEXT, re.DOTALL | re.MULTILINE))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_and_shows_numbers(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    try:
        exec(compile(PAGES[page], page, "exec"), {"__name__": "__main__"})
    finally:
        plt.close("all")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) or any(tmp_path.glob("*.png"))
    assert not re.search(r"\bnan\b", printed)
