"""The entries of `methods`. Their keys are the arguments of the functions in `blocklik.designs`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from blocklik.analysis.settings import DesignSettings
from blocklik.config.section import Count, Positive, Section, Text, fitting_in_memory

Configurations = Annotated[Count, fitting_in_memory(500, "configurations")]  # The design adds what its sites take.


class _Method(Section):
    is_random: ClassVar[bool] = False
    has_large_sets: ClassVar[bool] = True  # of more than four sites
    label: Text

    @property
    def is_joint_density(self) -> bool:
        """Whether the objective of its design will be a joint density of the values."""
        return isinstance(self, Ml | Vecchia) or (isinstance(self, Bcl) and self.blocks == 1)

    def design(self, seed: int | None = None) -> DesignSettings:
        """Return the settings of its design. The seed is left out where it has no effect."""
        return DesignSettings(**self.model_dump(exclude={"label"}), seed=seed if self.is_random else None)


class _Weighted(_Method):
    cutoff: Positive | None = None
    neighbours: Count | None = None

    @model_validator(mode="after")
    def _check_pairing_rule(self) -> Self:
        """Refuse a method that has both a cutoff and a number of neighbours, or neither."""
        self.require_one("cutoff", "neighbours")
        return self


class Pcl(_Weighted):
    has_large_sets = False
    label: Text = "PCL"
    method: Literal["pcl"] = "pcl"


class Bicl(_Weighted):
    is_random = True
    has_large_sets = False
    label: Text = "bi-CL"
    method: Literal["bicl"] = "bicl"
    configurations: Configurations = 5


class Bcl(_Weighted):
    is_random = True
    label: Text = "BCL"
    method: Literal["bcl"] = "bcl"
    blocks: Count

    @model_validator(mode="after")
    def _check_enough_blocks(self) -> Self:
        """Refuse more neighbours than there are other blocks."""
        if 1 < self.blocks <= (self.neighbours or 0):
            raise ValueError(f"asks for {self.neighbours} neighbours among only {self.blocks} blocks")
        return self


class Ml(_Method):
    label: Text = "ML"
    method: Literal["ml"] = "ml"


class Vecchia(_Method):
    label: Text = "Vecchia"
    method: Literal["vecchia"] = "vecchia"
    neighbours: Count = 30


AnyMethod = Pcl | Bicl | Bcl | Ml | Vecchia
Method = Annotated[AnyMethod, Field(discriminator="method")]
