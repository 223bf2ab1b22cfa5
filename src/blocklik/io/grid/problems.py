"""All that is wrong with a source, in one error."""

from collections.abc import Iterator
from contextlib import contextmanager

from blocklik.errors import BlocklikError


class Problems(list[BlocklikError]):
    @contextmanager
    def noted(self) -> Iterator[None]:
        """An error ends the block, and the checks after it go on."""
        try:
            yield
        except BlocklikError as error:
            if str(error) not in map(str, self):
                self.append(error)

    def report(self) -> None:
        if len(self) == 1:
            raise self[0]
        if self:
            numbered = " ".join(f"({k}) {error}" for k, error in enumerate(self, 1))
            raise BlocklikError(f"The grid has {len(self)} problems. {numbered}")
