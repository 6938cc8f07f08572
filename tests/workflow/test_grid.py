import numpy as np
import pytest

from jaxcal.errors import InputError
from jaxcal.workflow.grid import combinations, folder_name, parse_vary


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3..6", [3, 4, 5, 6]),
        ("-1..0, 8", [-1, 0, 8]),
        ("joint,isolated", ["joint", "isolated"]),
        ("[6,5],[8, 5]", [[6, 5], [8, 5]]),
        ("0.5,1e2,true", [0.5, 100.0, True]),
        ('"a,]b",../c.csv', ["a,]b", "../c.csv"]),
        ("{mean=1,sd=2},[0,3]", [{"mean": 1, "sd": 2}, [0, 3]]),
    ],
)
def test_values(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["key"], "KEY=VALUES"),
        (["key="], "empty"),
        (["key=9..3"], "range rises"),
        (["key=0.5..2"], "whole numbers"),
        (["key=1..99999999999"], "limit"),
        (["a=1..50", "b=1..50"], "2500 fits"),
        (["key=1", "key=2"], "twice"),
        (["key=1..3,2"], "all different"),
        ([], "needs a key"),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        combinations(parse_vary(options))


def test_every_combination_comes_once():
    assert combinations({"a": np.arange(2), "b": [(6, 5), "x"]}) == [
        {"a": 0, "b": [6, 5]},
        {"a": 0, "b": "x"},
        {"a": 1, "b": [6, 5]},
        {"a": 1, "b": "x"},
    ]


def test_folders_are_distinct_and_safe_where_case_is_ignored():
    values = ["a/b", "a_b", "A_b", "../x", 1, "1", True, "true", [1, 2], "x" * 300, "x" * 301, "冷"]
    names = [folder_name({"key": value}) for value in values]
    assert len({name.lower() for name in names}) == len(values)
    assert all(name.isascii() and "/" not in name and len(name) < 200 for name in names)
    assert folder_name({"model.sky": "joint", "band.bin": 4}) == "band.bin=4,model.sky=joint"
