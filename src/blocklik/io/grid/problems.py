"""All that is wrong with a source, in one error."""

from collections.abc import Iterator
from contextlib import contextmanager

from blocklik.errors import BlocklikError


class Problems(list[BlocklikError]):
    """The errors found so far in a grid's settings, so that all can be reported at once."""

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Collect an error that the block raises. It ends the block, and the checks after the block go on."""
        try:
            yield
        except BlocklikError as error:
            if str(error) not in map(str, self):
                self.append(error)

    def report(self) -> None:
        """Raise the collected errors as one, if there are any."""
        if len(self) == 1:
            raise self[0]
        if self:
            numbered = " ".join(f"({k}) {error}" for k, error in enumerate(self, 1))
            raise BlocklikError(f"The grid has {len(self)} problems. {numbered}")
