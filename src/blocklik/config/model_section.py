"""The section `model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from blocklik.analysis.settings import FitOptions
from blocklik.config.section import NULLS, Distinct, Positive, Section, Text
from blocklik.model.compatibility import Choices, check_config_choices
from blocklik.model.families import FAMILIES
from blocklik.model.model import Model
from blocklik.model.nongaussian import MODEL_CLASSES
from blocklik.model.request import requested_model
from blocklik.model.terms import MEAN_TERMS

Names = Annotated[list[Text], Distinct]
_PARAMETERS = list({name: None for each in MODEL_CLASSES.values() for name in each.declarations()})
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
    distribution: str = Field(default="gaussian", json_schema_extra={"enum": list(MODEL_CLASSES)})

    def fit_options(self) -> FitOptions:
        return FitOptions(self.family, self.smoothness, self.anisotropy, self.fixed, self.reml)

    def choices(self) -> Choices:
        """Return those of the section's options that can conflict, with each other or with other sections."""
        return Choices(
            distribution=self.distribution,
            transform=self.transform,
            mean=self.mean,
            reml=self.reml,
            fixed=self.fixed,
            covariates=self.covariates,
            sd_covariates=self.sd_covariates,
            sd_trend=self.sd_trend,
        )

    def columns(self) -> dict[str, Any]:
        """What a table must supply, as arguments of `read_table`."""
        return {"covariates": list(dict.fromkeys(self.covariates + self.sd_covariates)), "classes": self.classes}

    def requested(self, coordinates: int, timed: bool) -> Model:
        return requested_model(
            coordinates,
            self.family,
            self.smoothness,
            self.anisotropy,
            self.fixed,
            self.transform,
            timed,
            MODEL_CLASSES[self.distribution],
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
        check_config_choices(self.choices())
        own = MEAN_TERMS[self.mean]
        names = self.columns()["covariates"]
        taken = own + [term + suffix for term in own + names for suffix in ("_se", "_godambe_se")]
        if clashing := [name for name in names if name in taken]:
            raise ValueError(
                f"has the covariate {clashing[0]!r}, and the outputs need that name for another term: rename the column"
            )
        return self

    def _check_distribution(self) -> None:
        if self.distribution not in MODEL_CLASSES:
            raise ValueError(f"has the distribution {self.distribution!r}: choose from {', '.join(MODEL_CLASSES)}")
        own = MODEL_CLASSES[self.distribution].declarations()
        for distribution, model_class in MODEL_CLASSES.items():
            for name in model_class.declarations():
                if name in self.fixed and name not in own:
                    raise ValueError(f"has {name} in fixed, which needs distribution: {distribution}")
