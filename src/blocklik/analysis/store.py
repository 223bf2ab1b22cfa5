"""Where the stages keep their records: in memory for `analyse`, or in a run's folder for the workflow.

A stage reads `store[slot]` and writes `store[slot] = record`, and does not know which kind of store it has.
`slots.py` lists the slots.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from blocklik.analysis import chunks, slots
from blocklik.analysis.records import MethodResults, TimeEntry
from blocklik.analysis.settings import LabelledMethod
from blocklik.analysis.slots import Slot
from blocklik.io.files import File
from blocklik.io.observations import Moment
from blocklik.model.model import Model

if TYPE_CHECKING:
    from blocklik.model.matrices import Factorise

T = TypeVar("T")


class Store(ABC):
    """The records of one analysis, by their slots."""

    @abstractmethod
    def __contains__(self, slot: Slot[Any]) -> bool: ...

    @abstractmethod
    def __getitem__(self, slot: Slot[T]) -> T: ...

    @abstractmethod
    def __setitem__(self, slot: Slot[T], value: T) -> None: ...

    @abstractmethod
    def add_times(self, moments: Iterable[Moment], times_per_chunk: Callable[[int], int]) -> list[TimeEntry]:
        """Keep separate times in chunks, and return an entry for each. The function takes a time's number of sites."""

    @abstractmethod
    def factoriser(self) -> Factorise:
        """Return the function by which stages get the Cholesky factor of a fitted model."""

    def get(self, slot: Slot[T]) -> T | None:
        """Return the record in a slot, or None if its stage is not part of this analysis."""
        return self[slot] if slot in self else None  # noqa: SIM401

    def models(self, methods: list[LabelledMethod]) -> dict[str, Model]:
        """Return each method's fitted model, by its label."""
        return {method.label: self[slots.fit(method.design)].model for method in methods}

    def results(self, methods: list[LabelledMethod]) -> list[MethodResults]:
        """Gather each method's fit, its validation, and whichever standard errors there are."""
        bootstrap = self.get(slots.BOOTSTRAP)
        return [
            MethodResults(
                label=method.label,
                fit=self[slots.fit(method.design)],
                loo=self[slots.loo(method.design)],
                bootstrap=bootstrap.methods[number] if bootstrap else None,
                godambe=self.get(slots.godambe(method.design)),
            )
            for number, method in enumerate(methods)
        ]


class MemoryStore(Store):
    """A store that holds the records themselves."""

    def __init__(self, records: dict[Slot[Any], Any] | None = None) -> None:
        self.records = dict(records or {})

    def __contains__(self, slot: Slot[Any]) -> bool:
        return slot in self.records

    def __getitem__(self, slot: Slot[T]) -> T:
        return self.records[slot]

    def __setitem__(self, slot: Slot[T], value: T) -> None:
        self.records[slot] = value

    def add_times(self, moments: Iterable[Moment], times_per_chunk: Callable[[int], int]) -> list[TimeEntry]:
        """Keep all the times in one chunk, since no jobs share them out."""
        entries, usable = [], []
        for moment in moments:
            entries.append(chunks.list_entry(moment, chunk="all"))
            if moment.observations:
                usable.append(moment._replace(observations=replace(moment.observations, calendar=moment.calendar)))
        self[slots.chunk("all")] = usable
        return entries

    def factoriser(self) -> Factorise:
        from blocklik.model.matrices import cholesky_factor

        return cholesky_factor


class FolderStore(Store):
    """A store that holds each record in a file of a run's folder, such as results/my_run."""

    def __init__(self, folder: File) -> None:
        self.folder = Path(folder)

    def __contains__(self, slot: Slot[Any]) -> bool:
        return (self.folder / slot.file).exists()

    def __getitem__(self, slot: Slot[T]) -> T:
        return slot.read(self.folder / slot.file)

    def __setitem__(self, slot: Slot[T], value: T) -> None:
        path = self.folder / slot.file
        path.parent.mkdir(parents=True, exist_ok=True)
        slot.write(path, value)

    def add_times(self, moments: Iterable[Moment], times_per_chunk: Callable[[int], int]) -> list[TimeEntry]:
        return chunks.update_chunks(self.folder / slots.CHUNKS, moments, times_per_chunk)

    def factoriser(self) -> Factorise:
        from blocklik.io.factors import FactorFolder

        return FactorFolder(self.folder / slots.FACTORS)


class JobStore(FolderStore):
    """A run's folder as one job of the workflow sees it, which is no more than the inputs that its rule declares.

    A file that an earlier config left behind therefore stays unseen, and Snakemake knows all that a stage reads.
    """

    def __init__(self, folder: File, inputs: Iterable[File]) -> None:
        super().__init__(folder)
        self._inputs = set(map(Path, inputs))

    def __contains__(self, slot: Slot[Any]) -> bool:
        path = self.folder / slot.file
        # No rule makes a chunk of times, so their list stands for them.
        is_listed_chunk = path.parent == self.folder / slots.CHUNKS and self.folder / slots.TIMES.file in self._inputs
        return path in self._inputs or is_listed_chunk

    def __getitem__(self, slot: Slot[T]) -> T:
        if slot not in self:
            raise LookupError(f"The stage reads {slot.file}, which is not among the inputs of its rule.")
        return super().__getitem__(slot)
