"""The section `model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from blocklik.analysis.settings import FitOptions
from blocklik.config.section import NULLS, Distinct, Positive, Section, Text
from blocklik.model.compatibility import Choices, check_config_choices
from blocklik.model.families import FAMILIES
from blocklik.model.model import Model
from blocklik.model.nongaussian import MODEL_CLASSES
from blocklik.model.regressors import MEAN_TERMS
from blocklik.model.request import requested_model

Names = Annotated[list[Text], Distinct]
_PARAMETERS = list(dict.fromkeys(name for model in MODEL_CLASSES.values() for name in model.declarations()))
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
        """Return those of the section's options that a fit of the covariance takes."""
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
        """Return the columns that a table must supply for this model, as arguments of `read_table`."""
        return {"covariates": list(dict.fromkeys(self.covariates + self.sd_covariates)), "classes": self.classes}

    def requested(self, coordinates: int, timed: bool) -> Model:
        """Return the model that fits start from, for sites with this many coordinates, and with times if `timed`."""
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
    def _check_named_values(cls, entries: Any, info: ValidationInfo) -> Any:
        """Check that `fixed` or `sd_trend` has a value for each name. null drops an entry of a config beneath this."""
        example = "{nugget: 0}" if info.field_name == "fixed" else "{lat: 2}"
        if not isinstance(entries, dict):
            raise ValueError(f"must give a value for each name, as in {example}, not {entries!r}")
        if any(isinstance(value, bool) for value in entries.values()):
            raise ValueError(f"has a yes or no where it needs a value, as in {example}")
        return {name: value for name, value in entries.items() if value is not None and value not in NULLS}

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        """Refuse options that are unknown or do not go together, and estimate the mean where centring will not do."""
        if self.family not in FAMILIES:
            raise ValueError(f"has the family {self.family!r}: choose from {', '.join(FAMILIES)}")
        self._check_distribution()
        is_plain = not (self.covariates or self.reml or self.transform) and self.distribution == "gaussian"
        if self.mean == "centred" and not is_plain:
            self.mean = "constant"  # The sample mean is right for the plain model alone.
        for axis in self.sd_trend:
            if axis not in _AXES:
                raise ValueError(f"has {axis!r} in sd_trend: choose from {', '.join(_AXES)}, or use sd_covariates")
        for name in self.classes:
            if name not in self.columns()["covariates"]:
                raise ValueError(f"has {name!r} in classes: list it in covariates or sd_covariates too")
        check_config_choices(self.choices())
        self._check_covariate_names()
        return self

    def _check_covariate_names(self) -> None:
        """Refuse a covariate whose name the outputs give to a term of the mean, or to a standard error."""
        names = self.columns()["covariates"]
        mean_terms = MEAN_TERMS[self.mean]
        taken = list(mean_terms)
        for term in mean_terms + names:
            taken += [f"{term}_se", f"{term}_godambe_se"]
        for name in names:
            if name in taken:
                raise ValueError(
                    f"has the covariate {name!r}, and the outputs need that name for another term: rename the column"
                )

    def _check_distribution(self) -> None:
        """Refuse an unknown distribution, and a fixed parameter that only another distribution has."""
        if self.distribution not in MODEL_CLASSES:
            raise ValueError(f"has the distribution {self.distribution!r}: choose from {', '.join(MODEL_CLASSES)}")
        parameters = MODEL_CLASSES[self.distribution].declarations()
        for distribution, model_class in MODEL_CLASSES.items():
            for name in model_class.declarations():
                if name in self.fixed and name not in parameters:
                    raise ValueError(f"has {name} in fixed, which needs distribution: {distribution}")
