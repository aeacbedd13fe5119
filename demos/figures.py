"""Draw the figures of the README and of docs/algorithm.md."""

from pathlib import Path

import pennylane_rare as rare

HERE = Path(__file__).parent
FIGURES = HERE.parent / "docs" / "figures"

model = rare.Distribution.read(HERE / "sp500.csv")
axes = rare.plot_distribution(model, 1e-3, rare.sample(model, 1e-3, 1000, seed=1))
axes.set_xlabel("daily return of the S&P 500, 1999 to 2018")
axes.figure.savefig(FIGURES / "sp500.png", dpi=90)
rare.plot_filter(rare.ThresholdFilter(1e-3)).figure.savefig(FIGURES / "filter.png", dpi=90)
