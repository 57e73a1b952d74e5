"""What some series of a fleet have in common, in words."""

from collections.abc import Sequence

import numpy as np

from clearline.proxy.model.series import Labels
from clearline.transforms.causes.traits import LabelIndex, find_traits
from clearline.transforms.inputs import Flags, Integers

_MOST_LABELS = 2


class Traits:
    """Describes any number of picks from one fleet."""

    def __init__(self, labels: Sequence[Labels]) -> None:
        self._index = LabelIndex(labels, (), _MOST_LABELS)

    def of(self, rows: Sequence[int]) -> str:
        """As `13 of 13 have node=node-08, against 2% of the fleet`. Empty where it is chance."""
        chosen = np.zeros(self._index.size, np.bool_)
        chosen[list(rows)] = True
        trait = next(find_traits(self._index, chosen), None)
        return spell_trait(*trait, chosen) if trait else ""


def with_traits(note: str, labels: Sequence[Labels], rows: Sequence[int]) -> str:
    return ". ".join(filter(None, (note, Traits(labels).of(rows))))


def spell_trait(labels: Labels, rows: Integers, chosen: Flags) -> str:
    percent = 100 * len(rows) / len(chosen)
    share = f"{percent:.0f}%" if percent >= 1 else f"{percent:.1g}%"
    having = f"{chosen[rows].sum():,} of {chosen.sum():,} have {spell_labels(labels)}"
    return f"{having}, against {share} of the fleet"


def spell_labels(labels: Labels) -> str:
    return ", ".join(name + "=" + (value or '""') for name, value in sorted(labels.items()))


def shared_labels(labels: Sequence[Labels], rows: Sequence[int]) -> Labels:
    """Those that all of these rows have."""
    shared = dict(labels[rows[0]])
    for row in rows:
        if not shared.items() <= labels[row].items():
            shared = {
                name: value for name, value in shared.items() if labels[row].get(name) == value
            }
    return shared
