"""What the config tells each stage. A stage is given only the settings that its result depends on.

They are all named tuples, because Snakemake notices a change in a tuple among a rule's params, and in no other class.
"""

from typing import Any, Literal, NamedTuple

TimeModeName = Literal["joint", "separate"] | None

DIRECTIONS = 4  # in which the semivariogram of an anisotropic model is sampled
CHUNK = 50  # replicates in one job. It is fixed, so that asking for more replicates adds files and changes none.


class FrameSettings(NamedTuple):
    """The choices by which observations become the model's sites, values and covariates."""

    method: str  # of the projection
    central_meridian: float | None
    edges: list[float] | None  # the west and east of the config's region
    mean_model: str
    transform: str | None
    covariates: list[str]
    sd_covariates: list[str]
    sd_trend: dict[str, int]
    distribution: str = "gaussian"


class FitOptions(NamedTuple):
    """The covariance model to fit, as the arguments of `fit` give it."""

    family: str
    smoothness: float | None
    anisotropy: bool
    fixed: dict[str, float]
    reml: bool


class DesignSettings(NamedTuple):
    """A method, with the arguments of the function that builds its design. Those that it does not take are None."""

    method: str
    cutoff: float | None = None
    neighbours: int | None = None
    configurations: int | None = None
    blocks: int | None = None
    seed: int | None = None

    def given(self) -> dict[str, Any]:
        """Return the settings that have a value, as `build_design` takes them."""
        return {key: value for key, value in self._asdict().items() if value is not None}

    @property
    def name(self) -> str:
        """The name of the design's folder, such as pcl_cutoff500. It has no label, so a new one refits nothing."""
        sizes = {key: value for key, value in self.given().items() if key not in ("method", "seed")}
        return "_".join([self.method, *(f"{key}{number_name(value)}" for key, value in sizes.items())])


class LabelledMethod(NamedTuple):
    """An entry of the config's `methods`, for the stages that set the methods' results side by side."""

    label: str
    method: str
    design: str  # the name of its design


class Scale(NamedTuple):
    """The most sites for which a stage is exact, and the number of neighbours or sampled sites that it takes above."""

    exact_up_to: int
    size: int

    def neighbours(self, n: int) -> int | None:
        """Return the number of neighbours to use among n sites, or None for exact algebra."""
        return None if n <= self.exact_up_to or self.size >= n - 1 else self.size

    def sample(self, n: int) -> int | None:
        """Return the number of sites to sample out of n, or None to use them all."""
        return None if n <= max(self.exact_up_to, self.size) else self.size


class BootstrapSettings(NamedTuple):
    replicates: int
    seed: int
    scale: Scale

    def chunks(self) -> list[range]:
        return chunks_of(self.replicates)


class GodambeSettings(NamedTuple):
    replicates: int | None  # of simulated fields. With None, a small problem is done exactly.
    seed: int


class ErrorSettings(NamedTuple):
    """The standard errors that are wanted. A kind that is switched off is None."""

    bootstrap: BootstrapSettings | None
    godambe: GodambeSettings | None


class VariogramSettings(NamedTuple):
    bins: int
    max_distance: float | None
    max_lag: float | None
    seed: int


class DrawSettings(NamedTuple):
    """How conditional draws are made. With no seed, the places and their times give one."""

    replicates: int
    seed: int | None
    scale: Scale


class GridSettings(NamedTuple):
    """The grid on which to predict, as the config's `prediction.grid` gives it."""

    step: float | None
    region: dict[str, float] | None
    cells: str
    max_distance: float | None
    times: list[str] | None


class AdviceSettings(NamedTuple):
    """The designs that the target `advise` compares, as the config's `advice` gives them."""

    cutoffs: list[float] | None
    blocks: list[int] | None
    neighbours: list[int] | None
    replicates: int
    max_sites: int
    seed: int


def chunks_of(replicates: int) -> list[range]:
    """Divide the numbers of that many replicates among jobs."""
    return [range(first, min(first + CHUNK, replicates)) for first in range(0, replicates, CHUNK)]


def times_per_job(n: int, has_errors: bool) -> int:
    """Return how many separate times of n sites are worth a job. Standard errors take far longer than a fit."""
    times = min(200, 400_000 // n)
    return max(1, times // 20 if has_errors else times)


def describe_form(approximation: str, neighbours: int | None) -> str:
    """Say whether a stage was exact, or which approximation it used, as the tables show it."""
    return "exact" if neighbours is None else f"{approximation}, {neighbours} neighbours"


def number_name(value: float) -> str:
    """Write a number as it stands in the name of a file or a folder."""
    return repr(value).removesuffix(".0").replace("+", "")
