"""A definition whose formula depends on an experiment's label, such as its group or its lot."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from hgkinetics.symbolic.expressions import LABEL, Expression, symbol, total


@dataclass(frozen=True)
class LookUp:
    per: str  # the column of labels
    values: Mapping[str, Expression]  # by label
    otherwise: Expression | None = None  # for any other label; if None, no other is allowed

    @property
    def labels_by_value(self) -> dict[Expression, list[str]]:
        labels: dict[Expression, list[str]] = {}
        for label, value in self.values.items():
            labels.setdefault(value, []).append(label)
        return labels

    @property
    def formula(self) -> Expression:
        """Each value times a flag that is 1 for its labels. Zeros then show which rows a parameter cannot affect."""
        terms = [self._flag(labels) * value for value, labels in self.labels_by_value.items()]
        if self.otherwise is not None:
            terms.append(self._flag(list(self.values), among=False) * self.otherwise)
        return total(terms)

    def _flag(self, labels: list[str], among: bool = True) -> Expression:
        return symbol(LABEL, json.dumps([self.per, sorted(labels), among]))


def flagged(node: Expression) -> tuple[str, list[str], bool]:
    """Return a flag's column, its labels, and whether it is 1 for these rather than for all others."""
    column, labels, among = json.loads(node.name)
    return column, labels, among
