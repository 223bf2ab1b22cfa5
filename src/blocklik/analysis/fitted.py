"""Sites with a fit: what the Gaussian model sees of them, and the way back to the data's scale."""

from functools import cached_property

import numpy as np

from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites
from blocklik.covariance.model import covariance_part
from blocklik.covariance.transforms import Transform
from blocklik.nongaussian.models import model_of


class Fitted:
    """g(z) / sd has the mean (X / sd) β and the stationary `covariance`, so the plain tools serve every model."""

    def __init__(self, sites: Sites, record: Record) -> None:
        self.sites, self.record, self.model = sites, record, model_of(record["model"])
        self.covariance = covariance_part(self.model)
        self.field = self.covariance if self.model.is_gaussian else self.model  # that is simulated
        self.transform = Transform(sites.frame.transform, self.model.power)
        self.sd = self.sd_at(sites.sd_columns, len(sites.z))

    def sd_at(self, sd_columns: np.ndarray | None, n: int) -> np.ndarray:
        """Over a typical site's."""
        return np.ones(n) if sd_columns is None else np.exp(sd_columns @ self.record["sd_coefficients"])

    @cached_property
    def values(self) -> np.ndarray:
        return self.transform(self.sites.z) / self.sd

    @cached_property
    def covariates(self) -> np.ndarray | None:
        return None if self.sites.covariates is None else self.sites.covariates / self.sd[:, None]

    @cached_property
    def mean(self) -> np.ndarray:
        """Of g(z)."""
        covariates = self.sites.covariates
        return np.zeros(len(self.sd)) if covariates is None else covariates @ self.record["coefficients"]
