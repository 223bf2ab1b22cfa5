"""The jobs of the simulation study."""

from collections.abc import Iterable
from typing import Any

from blocklik.analysis.settings import chunks_of
from blocklik.config.methods import Bicl, Pcl
from blocklik.config.schema import Config
from blocklik.config.study import Run


class StudyPlan:
    """The files and the settings of the studies' jobs, in the run's folder `out`."""

    def __init__(self, out: str, config: Config) -> None:
        self.out = out
        self.study = config.simulation
        self.seed = config.seed
        self.sites = self.study.sites.model_dump() | {"seed": self.seed}
        self.truth = self.study.model_dump(include={"nugget", "variance"})
        self.boxplots = {"configurations": self.study.configuration_runs(), "asymmetric": self.study.neighbour_runs()}
        self.runs = {
            (run.scenario, run.method.design().name): run
            for runs in (self.study.efficiency_runs(), *self.boxplots.values())
            for run in runs
        }

    def estimates_of(self, runs: Iterable[Run]) -> list[str]:
        """Return the path of the table of estimates of each of these runs."""
        return [f"{self.out}/simulation/estimates/{run.scenario}/{run.method.design().name}.csv" for run in runs]

    def settings(self, wildcards: Any) -> dict[str, Any]:
        """Return the true model, the design and the sites of the job with these wildcards."""
        run = self.runs[wildcards.scenario, wildcards.design]
        return {
            "model": {"family": run.family, "range": run.range, **self.truth},
            "design": run.method.design(self.seed).given(),
            "replicates": self.study.replicates,
            "sites": self.sites,
        }

    def nongaussian_files(self) -> list[str]:
        """Return the paths of all the chunks of fits in the study of wrapped and skew fields."""
        count, folder = self.study.nongaussian.replicates, f"{self.out}/simulation/nongaussian"
        chunks = [f"{chunk.start}-{chunk.stop}" for chunk in chunks_of(count)]
        return [f"{folder}/{name}/fits_{chunk}.csv" for name in self.study.nongaussian_models() for chunk in chunks]

    def nongaussian_settings(self, wildcards: Any) -> dict[str, Any]:
        """Return the true model, the two designs and the sites of one job in the study of wrapped and skew fields."""
        cutoff = self.study.main_cutoff
        methods = Pcl(cutoff=cutoff), Bicl(cutoff=cutoff, configurations=self.study.configurations)
        return {
            "model": self.study.nongaussian_models()[wildcards.scenario],
            "designs": {method.label: method.design(self.seed).given() for method in methods},
            "sites": self.sites,
        }


def described(runs: list[Run]) -> list[dict[str, Any]]:
    """Return each run's scenario and method as a plain dictionary, for a rule's params."""
    return [{"family": run.family, "range": run.range, **run.method.model_dump()} for run in runs]
