"""The clock of a series, in the spellings that people use."""

import datetime as dt
import io
import warnings

import pytest

import pennylane_rare as rare

DAYS = [dt.datetime(2024, 1, 20, tzinfo=dt.UTC) + dt.timedelta(17 * k) for k in range(12)]
PRICES = [100] * 6 + [80] * 6
FORMS = ["%Y년 %m월 %d일", "%Y- %m- %d", "%d. %m. %Y", "%Y-%b-%d", "%Y%m%d %H:%M:%S", "%FT%T%z"]
CLOCKS = [("Date", [f"{day:{form}}" for day in DAYS]) for form in FORMS] + [
    ("Date", [f"{k:02}/2023" for k in range(1, 13)]),
    ("", [f"Q{k % 4 + 1} {2020 + k // 4}" for k in range(12)]),
    ("Day,Month,Year", [f"{day:%d,%m,%Y}" for day in DAYS]),
    ("Year,Month", [f"{2020 + k // 5},{dt.date(1, 1 + k % 5, 1):%B}" for k in range(12)]),
    ("Time,Date", [f"{(k + 9) % 12 + 1}:30 {'AP'[k > 1]}M,1/2/2024" for k in range(12)]),
    ("unix", [int(day.timestamp()) for day in DAYS]),
    ("time", [f"2024-10-27 02:{10 * (k % 6):02}+0{2 - k // 6}:00" for k in range(12)]),
]


def read(head, cells, prices=PRICES, backwards=False, **options):
    rows = [f"{cell},{price}" for cell, price in zip(cells, prices, strict=True)]
    file = io.StringIO("\n".join([f"{head},Close", *rows[:: -1 if backwards else 1]]))
    with warnings.catch_warnings(record=True, action="always") as told:
        model = rare.Distribution.read(file, column="Close", returns=True, bin_width=1, **options)
    return model.labels, " ".join(str(each.message) for each in told)


@pytest.mark.parametrize(("head", "cells"), CLOCKS)
def test_spellings(head, cells):
    assert read(head, cells) == (("-20", "0"), "")
    labels, told = read(head, cells, backwards=True)
    assert (labels, "turned round" in told) == (("-20", "0"), True)


@pytest.mark.parametrize("head", ["Date", "Handelstag"])
def test_an_unknown_spelling_names_the_option(head):
    cells = [f"{k + 1}. Dezember 2024" for k in range(12)]
    with pytest.raises(ValueError, match=r"not understood.* Set newest_first"):
        read(head, cells)
    assert read(head, cells, backwards=True, newest_first=True) == (("-20", "0"), "")


def test_time_names_the_column():
    assert read("tick", range(12), backwards=True, time="tick")[0] == ("-20", "0")
    assert read("Date", ["2024-01-01"] * 12, time=False) == (("-20", "0"), "")
    with pytest.raises(ValueError, match="line 3: the dates in column 'Date' repeat"):
        read("Date", ["2024-01-01"] * 12, newest_first=False)
    with pytest.raises(ValueError, match="the day or the month"):
        read("Date", [f"{k + 1}/{12 - k}/2024" for k in range(12)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "Close"}, "must be different"),
        ({"group": "id"}, "line 5: the group is missing"),
        ({"time": "nope"}, "no column 'nope'"),
    ],
)
def test_bad_columns(options, message):
    with pytest.raises(ValueError, match=message):
        read("id", ["a"] * 3 + [""] + ["a"] * 8, **options)


@pytest.mark.parametrize("factor", [1 / 2, 2 / 3, 100])
def test_a_lone_change_like_a_split(factor):
    prices = [(100 + k % 3) * (factor if k > 6 else 1) for k in range(12)]
    assert "line 9: the change from 100 to" in read("step", range(12), prices)[1]
    assert not read("step", range(12), [100 * factor ** (k % 2) for k in range(12)])[1]
