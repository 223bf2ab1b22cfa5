"""The section `model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from blocklik.analysis.means import MEAN_TERMS
from blocklik.config.section import NULLS, Distinct, Positive, Section, Text
from blocklik.covariance.families import FAMILIES
from blocklik.covariance.model import Model
from blocklik.covariance.request import requested_model
from blocklik.nongaussian.models import DISTRIBUTIONS, Distribution

Names = Annotated[list[Text], Distinct]
_PARAMETERS = list({name: None for each in DISTRIBUTIONS.values() for name in each.model.declarations()})
_AXES = ("lon", "lat", "x", "y")


class ModelSection(Section):
    family: str = Field(default="matern32", json_schema_extra={"enum": list(FAMILIES)})
    smoothness: Positive | None = None
    anisotropy: bool = False
    fixed: dict[str, float] = Field(default={}, json_schema_extra={"propertyNames": {"enum": list(_PARAMETERS)}})
    reml: bool = False
    mean: Literal["centred", "zero", "constant", "linear"] = "centred"
    covariates: Names = []
    classes: Names = []
    transform: Literal["log", "sqrt", "boxcox"] | None = None
    sd_covariates: Names = []
    sd_trend: dict[str, Annotated[int, Field(ge=1, le=10)]] = Field(
        default={}, json_schema_extra={"propertyNames": {"enum": list(_AXES)}}
    )
    time: Literal["joint", "separate"] | None = None  # by the data: see `Config.time_mode`
    distribution: str = Field(default="gaussian", json_schema_extra={"enum": list(DISTRIBUTIONS)})

    @property
    def law(self) -> Distribution:
        return DISTRIBUTIONS[self.distribution]

    def options(self) -> dict[str, Any]:
        """The arguments of `fit`."""
        return self.model_dump(include={"family", "smoothness", "anisotropy", "fixed", "reml"})

    def columns(self) -> dict[str, Any]:
        """What a table must supply, as arguments of `read_table`."""
        return {"covariates": list(dict.fromkeys(self.covariates + self.sd_covariates)), "classes": self.classes}

    def terms(self) -> dict[str, Any]:
        """Its arguments of `choose_frame`."""
        return {"mean_model": self.mean} | self.model_dump(
            include={"transform", "covariates", "sd_covariates", "sd_trend", "distribution"}
        )

    def requested(self, coordinates: int, timed: bool) -> Model:
        return requested_model(
            coordinates,
            self.family,
            self.smoothness,
            self.anisotropy,
            self.fixed,
            self.transform,
            timed,
            self.law.model,
        )

    @property
    def scales_by_fit(self) -> bool:
        """Whether it takes a fit to know the values that the covariance describes."""
        return bool(self.transform == "boxcox" or self.sd_covariates or self.sd_trend)

    @field_validator("fixed", "sd_trend", mode="before")
    @classmethod
    def _given(cls, entries: Any, info: ValidationInfo) -> Any:
        """null takes out an entry of a config beneath this one."""
        example = "{nugget: 0}" if info.field_name == "fixed" else "{lat: 2}"
        if not isinstance(entries, dict):
            raise ValueError(f"must give a value for each name, as in {example}, not {entries!r}")
        if any(isinstance(value, bool) for value in entries.values()):
            raise ValueError(f"has a yes or no where it needs a value, as in {example}")
        return {name: value for name, value in entries.items() if value is not None and value not in NULLS}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.family not in FAMILIES:
            raise ValueError(f"has the family {self.family!r}: choose from {', '.join(FAMILIES)}")
        self._check_distribution()
        if self.mean == "centred" and (
            self.covariates or self.reml or self.transform or self.distribution != "gaussian"
        ):
            self.mean = "constant"  # the sample mean is right for the plain model alone
        if unknown := [axis for axis in self.sd_trend if axis not in _AXES]:
            raise ValueError(f"has {unknown[0]!r} in sd_trend: choose from {', '.join(_AXES)}, or use sd_covariates")
        if unused := [name for name in self.classes if name not in self.columns()["covariates"]]:
            raise ValueError(f"has {unused[0]!r} in classes: list it in covariates or sd_covariates too")
        if self.transform == "boxcox" and "power" not in self.fixed:
            self._check_estimated_power()
        if self.reml and self.mean == "zero" and not self.covariates:
            raise ValueError(
                "has reml, which corrects for an estimated mean, with a mean of zero: set mean to constant"
            )
        own = MEAN_TERMS[self.mean]
        names = self.columns()["covariates"]
        taken = own + [term + suffix for term in own + names for suffix in ("_se", "_godambe_se")]
        if clashing := [name for name in names if name in taken]:
            raise ValueError(
                f"has the covariate {clashing[0]!r}, and the outputs need that name for another term: rename the column"
            )
        return self

    def _check_distribution(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            raise ValueError(f"has the distribution {self.distribution!r}: choose from {', '.join(DISTRIBUTIONS)}")
        for name, each in DISTRIBUTIONS.items():
            if foreign := sorted(self.fixed.keys() & each.model.declarations().keys() - self.law.model.declarations()):
                raise ValueError(f"has {foreign[0]} in fixed, which needs distribution: {name}")
        if self.distribution == "gaussian":
            return
        trend = "a mean on the circle has many maxima, one for each number of turns across the map"
        obstacles = {
            "reml": (self.reml, "only a Gaussian density lets the mean be integrated out"),
            "transform": (self.transform, "the distribution takes the place of a transform"),
            "sd_covariates": (self.sd_covariates, "its density is written for one variance everywhere"),
            "sd_trend": (self.sd_trend, "its density is written for one variance everywhere"),
            "covariates": (self.law.is_circular and self.covariates, trend),
            "mean: linear": (self.law.is_circular and self.mean == "linear", trend),
        }
        for key, (is_set, reason) in obstacles.items():
            if is_set:
                raise ValueError(f"has {key}, which cannot be used with distribution {self.distribution}: {reason}")

    def _check_estimated_power(self) -> None:
        """Each of these would make the power depend on the units of the values."""
        obstacles = {
            "reml": self.reml,
            "a mean of zero": self.mean == "zero",
            "a fixed nugget or variance above 0": self.fixed.get("nugget") or self.fixed.get("variance"),
        }
        for name in filter(obstacles.get, obstacles):
            raise ValueError(
                f"has {name}, with which the estimated power of boxcox would depend on the units of the values: "
                "estimate the power without that, then give it in fixed"
            )
