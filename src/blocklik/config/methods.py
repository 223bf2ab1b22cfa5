"""The entries of `methods`. Their keys are the arguments of the functions in `blocklik.designs`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from blocklik.config.section import Count, Positive, Section, Text, fitting_in_memory

Configurations = Annotated[Count, fitting_in_memory(500, "configurations")]  # the design adds what its sites take


class _Method(Section):
    is_random: ClassVar[bool] = False
    label: Text

    @property
    def is_joint_density(self) -> bool:
        """As its design will say."""
        return isinstance(self, Ml | Vecchia) or (isinstance(self, Bcl) and self.blocks == 1)

    def settings(self, seed: int) -> dict[str, Any]:
        """What `build_design` takes. The label is left out, and the seed too where it has no effect."""
        return self.model_dump(exclude={"label"}, exclude_none=True) | ({"seed": seed} if self.is_random else {})


class _Weighted(_Method):
    cutoff: Positive | None = None
    neighbours: Count | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        self.require_one("cutoff", "neighbours")
        return self


class Pcl(_Weighted):
    label: Text = "PCL"
    method: Literal["pcl"] = "pcl"


class Bicl(_Weighted):
    is_random = True
    label: Text = "bi-CL"
    method: Literal["bicl"] = "bicl"
    configurations: Configurations = 5


class Bcl(_Weighted):
    is_random = True
    label: Text = "BCL"
    method: Literal["bcl"] = "bcl"
    blocks: Count

    @model_validator(mode="after")
    def _enough_blocks(self) -> Self:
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


def design_name(method: AnyMethod) -> str:
    """A folder name made of the settings, such as pcl_cutoff500. A new label therefore refits nothing."""
    settings = method.model_dump(exclude={"label"}, exclude_none=True)
    return "_".join([settings.pop("method"), *(f"{key}{number_name(value)}" for key, value in settings.items())])


def number_name(value: float) -> str:
    return repr(value).removesuffix(".0").replace("+", "")
