"""The jobs of the simulation study."""

from collections.abc import Iterable
from typing import Any

from blocklik.analysis.forms import CHUNK
from blocklik.config.methods import Bicl, Pcl, design_name
from blocklik.config.study import Run
from blocklik.pipeline.paths import Paths


class StudyPlan:
    def __init__(self, paths: Paths) -> None:
        self.out, self.study, self.seed = paths.out, paths.config.simulation, paths.config.seed
        self.sites = self.study.sites.model_dump() | {"seed": self.seed}
        self.truth = self.study.model_dump(include={"nugget", "variance"})
        self.boxplots = {"configurations": self.study.configuration_runs(), "asymmetric": self.study.neighbour_runs()}
        self.runs = {
            (run.scenario, design_name(run.method)): run
            for runs in (self.study.efficiency_runs(), *self.boxplots.values())
            for run in runs
        }

    def estimates_of(self, runs: Iterable[Run]) -> list[str]:
        return [f"{self.out}/simulation/estimates/{run.scenario}/{design_name(run.method)}.csv" for run in runs]

    def settings(self, wildcards: Any) -> dict[str, Any]:
        run = self.runs[wildcards.scenario, wildcards.design]
        return {
            "model": {"family": run.family, "range": run.range, **self.truth},
            "design": run.method.settings(self.seed),
            "replicates": self.study.replicates,
            "sites": self.sites,
        }

    def nongaussian_files(self) -> list[str]:
        count, folder = self.study.nongaussian.replicates, f"{self.out}/simulation/nongaussian"
        chunks = [f"{first}-{min(first + CHUNK, count)}" for first in range(0, count, CHUNK)]
        return [f"{folder}/{name}/fits_{chunk}.csv" for name in self.study.nongaussian_models() for chunk in chunks]

    def nongaussian_settings(self, wildcards: Any) -> dict[str, Any]:
        cutoff = self.study.main_cutoff
        methods = Pcl(cutoff=cutoff), Bicl(cutoff=cutoff, configurations=self.study.configurations)
        return {
            "model": self.study.nongaussian_models()[wildcards.scenario],
            "designs": {method.label: method.settings(self.seed) for method in methods},
            "sites": self.sites,
        }


def described(runs: list[Run]) -> list[dict[str, Any]]:
    return [{"family": run.family, "range": run.range, **run.method.model_dump()} for run in runs]
