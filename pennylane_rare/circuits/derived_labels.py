"""Labels for the wires that an operation adds to the user's."""

from collections.abc import Hashable

import numpy as np
from pennylane.wires import Wires


class DerivedLabel(str):
    """A label such as ``work0('flag')``, which a drawing shows as ``flag.w0`` to fit its margin."""

    shown: str

    def __str__(self) -> str:
        return self.shown


def derived_label(kind: str, number: int, owner: Hashable, of: str = "") -> DerivedLabel:
    """The label of one ``kind`` of wire. Different ``owner`` wires never give the same."""
    label = DerivedLabel(f"{kind}{number}({of}{owner!r})")
    label.shown = f"{owner}.{kind[0]}{number}"
    return label


def derived_labels(kind: str, count: int, owner: Hashable, of: str = "") -> Wires:
    """So many of them. NumPy's scalars count as Python's, since the two name the same wire."""
    owner = owner.item() if isinstance(owner, np.generic) else owner
    return Wires([derived_label(kind, number, owner, of) for number in range(count)])
