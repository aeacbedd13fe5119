"""Random tables in random layouts are read back rightly, or with a message."""

import csv
import datetime
import gzip
import io
import random
import warnings
from collections import Counter
from itertools import pairwise

import pytest

import pennylane_rare as rare
from pennylane_rare.files import text

WORDS = ["fire", "storm surge", "NA", "007", "null", "a,b", 'say "hi"', "é", "x;y", "-9%", "1e5"]


def random_file(rng):
    """The content, the options to read it with, and its weights unless it has two tables."""
    mark, observed = rng.choice(",;\t| "), rng.random() < 0.5
    decimal = rng.choice(".,") if mark == ";" else "."
    size = rng.choice([3, 5, 12, 40, 40, 1500])
    if observed:
        values = [rng.randint(-9, 9) + rng.choice([0, 0.1, 0.25]) for _ in range(size)]
        names = [f"{2000 + k}-01-02" for k in range(size)]
        head, options = ["date", "move"], {"column": "Move", "bin_width": 1}
        weights = Counter(str(round(value)) for value in values)
    else:
        values = [rng.randint(1, 5000) + rng.choice([0, 0.5]) for _ in range(size)]
        names = [rng.choice(WORDS) + rng.choice(["", str(k)]) for k in range(size)]
        head, options, weights = (
            rng.choice([["label", "count"], ["kind", "days"], []]),
            {},
            Counter(),
        )
        for name, value in zip(names, values, strict=True):
            weights[name] += value
    rows = [*zip(names, values, strict=True), *[("Total", sum(values))] * (rng.random() < 0.2)]
    style = rng.choice(["{:.2f}", "{:,.2f}"])
    marks = str.maketrans(".,", decimal + ".,".replace(decimal, ""))
    rows = [[name, style.format(value).translate(marks)] for name, value in rows]
    if observed and rng.random() < 0.3:
        rows.insert(rng.randrange(size), ["1999-01-01", rng.choice(["NA", ".", "NaN"])])
        options["missing"] = "skip"
    rows = [head, *rows] if head else rows
    if head and rng.random() < 0.2:
        rows = [row[::-1] for row in rows]
    if head and mark != " " and rng.random() < 0.2:  # an index, or an empty column
        step = rng.random() < 0.5
        rows = [[str(k) if k and step else "", *row] for k, row in enumerate(rows)]
    if rng.random() < 0.2:
        rows.insert(rng.randrange(1, size), [])
    rows = rng.choice([[], [], [["Claims report"], []], [["# made up"]]]) + rows
    rows += rng.choice([[], [], [[], ["Source: none"]], [[], ["Later"], ["u", "v"], ["w", "7"]]])
    weights = None if ["Later"] in rows else weights
    quoting, end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n", "\r"])
    csv.writer(
        file := io.StringIO(), delimiter=mark, quoting=quoting, lineterminator=end
    ).writerows(rows)
    data = file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(data) if rng.random() < 0.1 else data, options, weights


def test_random_tables(monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 2000)
    right = 0
    for seed in range(200):
        data, options, weights = random_file(random.Random(seed))
        with warnings.catch_warnings(record=True, action="always") as told:
            try:
                model = rare.Distribution.read(io.BytesIO(data), **options)
            except ValueError as error:
                right += weights is None and "second table" in str(error)
                continue
        assert weights is not None, seed
        found = dict(zip(model.labels, model.probabilities * weights.total(), strict=True))
        right += (is_right := found == pytest.approx(dict(weights)))
        assert is_right or told, seed
    assert right >= 190  # so that refusing everything does not pass


STYLES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y %I:%M %p", "%Y%m%d", "%d %b %Y", "%Y年%m月%d日"]


@pytest.mark.parametrize("seed", range(40))
def test_random_panels(seed, monkeypatch):
    """Several series in any order of rows, with or without one fault of the clock."""
    monkeypatch.setattr(text, "_BLOCK", 2000)
    rng = random.Random(seed)
    style, size, start = rng.choice(STYLES), rng.choice([20, 60, 1500]), datetime.date(2019, 1, 5)
    series = {name: rng.choices("abc", k=size) for name in "XYZ"[: rng.randint(1, 3)]}
    rows = [[3 * day, name, state] for name in series for day, state in enumerate(series[name])]
    fault = rng.choice([None, None, "repeat", "step back"])
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row[0])
    if fault:
        rng.choice([row for row in rows if row[0] > 3])[0] -= 3 if fault == "repeat" else 4
    falls = fault != "step back" and rng.random() < 0.5
    lines = [
        f"{start + datetime.timedelta(day):{style}},{name},{state}" for day, name, state in rows
    ]
    content = "\n".join(["date,name,state", *lines[:: -1 if falls else 1]])

    def read(**options):
        with warnings.catch_warnings(record=True, action="always") as told:
            process = rare.Process.read(io.StringIO(content), 1, column="state", **options)
        return process.transitions.sum(axis=0), " ".join(str(each.message) for each in told)

    if fault:
        with pytest.raises(ValueError, match=fault):
            read(group="name")
        return
    moves, told = read(group="name")
    counts = Counter(pair for states in series.values() for pair in pairwise(states))
    wanted = [[counts[a, b] / sum(counts[a, c] for c in "abc") for b in "abc"] for a in "abc"]
    assert moves.tolist() == [pytest.approx(row) for row in wanted]
    assert ("turned round" in told) == falls
    if len(series) > 1:
        with pytest.raises(ValueError, match="set group"):
            read()
