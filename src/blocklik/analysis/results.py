"""What the stages gave for one method."""

from dataclasses import dataclass
from typing import Any

from blocklik.covariance.model import Model
from blocklik.nongaussian.models import model_of

Record = dict[str, Any]  # what a stage gives, as it is stored in JSON


@dataclass(frozen=True)
class MethodResults:
    label: str
    fit: Record
    loo: Record
    bootstrap: Record | None
    godambe: Record | None

    @property
    def model(self) -> Model:
        return model_of(self.fit["model"])

    @property
    def errors(self) -> tuple[str | None, Record]:
        """The source of its intervals, which is the first of these that it has, and that source's record."""
        sources = {"jackknife": self.fit.get("jackknife"), "bootstrap": self.bootstrap, "godambe": self.godambe}
        return next(((name, each) for name, each in sources.items() if each), (None, {}))

    @property
    def notes(self) -> list[str]:
        stages = (self.fit, self.bootstrap, self.loo, self.godambe)
        return list(dict.fromkeys(note for stage in stages if stage for note in stage["notes"]))
