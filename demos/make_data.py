"""Write the tables in this folder from the prices that the `arch` package ships.

The prices are daily adjusted closes for 1999 to 2018, as distributed in `arch` by Kevin Sheppard
(NCSA licence). Run `pip install arch`, then this script.
"""

from pathlib import Path

from arch.data import nasdaq, sp500

HERE = Path(__file__).parent

for name, index in {"sp500": sp500, "nasdaq": nasdaq}.items():
    percent = 100 * index.load()["Adj Close"].pct_change().dropna()
    # Each bin is half a percentage point wide, and is named after its centre.
    days = ((2 * percent).round() / 2 + 0.0).value_counts().sort_index()
    rows = [f"{centre:+.1f}%,{count}\n" for centre, count in days.items()]
    (HERE / f"{name}.csv").write_text("return,days\n" + "".join(rows))
