"""Random tables in random layouts are read back rightly, or with a message."""

import csv
import gzip
import io
import random
import warnings
from collections import Counter

import pytest

import pennylane_rare as rare
from pennylane_rare.files import text

WORDS = ["fire", "storm surge", "NA", "007", "null", "a,b", 'say "hi"', "é", "x;y", "-9%", "1e5"]


def random_file(rng):
    """The content, the options to read it with, and the weights that it holds."""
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
            except ValueError:
                continue
        found = dict(zip(model.labels, model.probabilities * weights.total(), strict=True))
        right += (is_right := found == pytest.approx(dict(weights)))
        assert is_right or told, seed
    assert right >= 190  # so that refusing everything does not pass
