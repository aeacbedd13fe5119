import csv
import json
from pathlib import Path

import pytest

from pennylane_rare.cli import main

SOURCE = """from rates import STORM

print("loading")


def claims(rng):
    storm = rng.random() < STORM
    return {"count": rng.binomial(3, 0.5 if storm else 0.01), "storm": storm}


def arrivals(rng):
    return rng.poisson(2)


def doubled(count):
    return 2 * count


def sized(rng, size):
    return size


if __name__ == "__main__":
    raise SystemExit("not for import")
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own").mkdir()
    Path("own/rates.py").write_text("STORM = 0.001\n")
    Path("own/sim.py").write_text(SOURCE)
    Path("broken.py").write_text("x = 1\nraise KeyError('data')\n")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_one_key_gives_plain_labels(command):
    status, out, err = command("sample own/sim.py:claims --events count --threshold 2e-4 --json")
    assert (status, set(json.loads(out)["events"]), err) == (0, {3}, "loading\n")


def test_each_key_has_a_column(command):
    assert not command("sample own/sim.py:claims --threshold 1e-5 --shots 3 --output a.csv")[0]
    assert Path("a.csv").read_text().splitlines() == ["count,storm,count", "3,False,3"]


def test_the_grid_is_told(command):
    status, _, err = command("cost own/sim.py:arrivals --threshold 1e-3 --grid 16")
    assert not status
    assert "own/sim.py, line 12: a Poisson draw is cut into 16 cells" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("own/sim.py", "as in own/sim.py:function. It defines claims, arrivals, doubled, sized."),
        ("own/sim.py:claim", "has no function claim."),
        ("own/sim.py:sized", "must take rng as its one argument"),
        ("own/sim.py:arrivals --bits 8 --grid 8", "Pass only one"),
        ("own/sim.py:claims --column 2", "--column does not apply to a program"),
        ("own/sim.py:claims --output own/sim.py", "would be overwritten"),
        ("missing.py:f", "missing.py: No such file"),
        ("broken.py:f", "broken.py, line 2: running the file raised KeyError"),
        ("power-law:10:1 --grid 4", "are for programs"),
    ],
)
def test_errors(command, line, message):
    status, out, err = command(f"sample {line} --threshold 1e-3")
    assert (status, out) == (1, "")
    assert message in err


def test_causes_print_and_save(command):
    line = "sample own/sim.py:claims --events count --threshold 1e-3 --shots 50 --causes --seed 0"
    status, out, _ = command(f"{line} --output rare.csv")
    rows = list(csv.reader(Path("rare.csv").read_text().splitlines()))
    assert (status, out.split()[:3]) == (0, ["event", "storm", "count"])
    assert "\nstorm  True in " in out
    assert rows[0] == ["label", "storm", "count"]
    assert sum(int(row[2]) for row in rows[1:]) == 50
    assert len(json.loads(command(f"{line} --json")[1])["causes"]) == 50
    # A cause does not take the name of another column.
    assert "cause count" in command(line.replace("count", "storm"))[1]
    assert "has no causes" in command("sample power-law:9:2 --threshold 0.1 --causes")[2]


@pytest.mark.parametrize("method", ["", "--classical"])
def test_risk(command, method):
    line = f"risk own/sim.py:claims --events count --level 0.9997 --seed 0 {method}"
    assert json.loads(command(f"{line} --json")[1])["value_at_risk"] == 2
    status, out, _ = command(f"{line} --loss own/sim.py:doubled --plot tail.png")
    assert (status, Path("tail.png").exists()) == (0, True)
    assert "4  (4 to 4)" in out
    assert "Pass --loss, a function" in command("risk own/sim.py:claims")[2]
