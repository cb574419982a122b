"""Finds out whether adding and subtracting published counts gives the count of patients who must stay hidden.

Patients who lie in just the same sets form an atom. A set is a vector over the atoms, and its count can be had
if it lies in the span of the published sets' vectors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Ints

Atoms = frozenset[int]
_Vector = dict[int, int]
# Elimination modulo a large prime is exact, and its numbers do not grow.
_PRIME = 2**61 - 1


def atoms_of(sets: Sequence[Ints]) -> tuple[list[Atoms], list[int]]:
    """Each set of patients' rows as its atoms, and the atoms' sizes. Atoms are numbered from the largest down."""
    atom, next_label = np.zeros(max(int(rows.max(initial=0)) for rows in sets) + 1, dtype=np.intp), 1
    for rows in sets:
        # Each set splits every atom that it touches: its members get labels that have not been used.
        index, split = pd.factorize(atom[rows], sort=True)
        atom[rows], next_label = next_label + index, next_label + len(split)
    _, atom, sizes = np.unique(atom, return_inverse=True, return_counts=True)
    # The labels become ranks by size.
    order = np.argsort(-sizes, kind="stable")
    atom = np.argsort(order)[atom]
    held = (np.flatnonzero(np.bincount(atom[rows])) for rows in sets)
    return [frozenset(own.tolist()) for own in held], sizes[order].tolist()


@dataclass(frozen=True)
class Knowledge:
    """What a reader can work out. No ``secret`` may be had, nor any set of under ``least`` ``guarded`` patients.

    ``basis`` is in reduced echelon form, by leading atom. Since large atoms lead, small remainders stand alone.
    """

    sizes: Sequence[int]
    least: int
    guarded: Atoms
    secrets: Sequence[_Vector]
    basis: dict[int, _Vector] = field(default_factory=dict)

    @classmethod
    def none(cls, sizes: Sequence[int], least: int, guarded: Atoms, secrets: Iterable[Atoms]) -> "Knowledge":
        return cls(sizes, least, guarded, [dict.fromkeys(secret, 1) for secret in secrets])

    def after(self, published: Iterable[Atoms]) -> "Knowledge | None":
        """With these counts too; None if they give something away."""
        basis, secrets, changed = dict(self.basis), self.secrets, set[int]()
        for atoms in published:
            vector = dict.fromkeys(atoms, 1)
            for lead in basis.keys() & atoms:
                _eliminate(vector, basis[lead], lead)
            if not vector:
                continue
            lead = min(vector)
            inverse = pow(vector[lead], -1, _PRIME)
            vector = {atom: value * inverse % _PRIME for atom, value in vector.items()}
            updated = {key: _eliminate(dict(row), vector, lead) for key, row in basis.items() if lead in row}
            basis |= updated | {lead: vector}
            changed |= {lead, *updated}
            secrets = [_eliminate(dict(rest), vector, lead) if lead in rest else rest for rest in secrets]
        if not all(secrets) or any(self._is_too_few(basis[lead]) for lead in changed):
            return None
        return replace(self, basis=basis, secrets=secrets)

    def _is_too_few(self, vector: _Vector) -> bool:
        return (
            len(vector) < self.least
            and vector.keys() <= self.guarded
            and sum(self.sizes[atom] for atom in vector) < self.least
        )


def _eliminate(vector: _Vector, row: _Vector, lead: int) -> _Vector:
    """Take from ``vector``, in place, the multiple of ``row`` that clears ``lead``."""
    factor = vector[lead]
    for atom, value in row.items():
        if rest := (vector.get(atom, 0) - factor * value) % _PRIME:
            vector[atom] = rest
        else:
            del vector[atom]
    return vector
