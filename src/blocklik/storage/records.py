"""The stored results of all the methods."""

from collections.abc import Sequence

from blocklik.analysis.results import MethodResults
from blocklik.covariance.model import Model
from blocklik.nongaussian.models import model_of
from blocklik.storage.files import File, read_json


def load_models(labels: list[str], fits: Sequence[File]) -> dict[str, Model]:
    return {label: model_of(read_json(path)["model"]) for label, path in zip(labels, fits, strict=True)}


def load_results(
    labels: list[str], fits: Sequence[File], loo: Sequence[File], bootstrap: File | None, godambe: Sequence[File]
) -> list[MethodResults]:
    """The last two are empty where that stage is switched off."""
    absent = [None] * len(labels)
    bootstraps = read_json(bootstrap)["methods"] if bootstrap else absent
    godambes = list(map(read_json, godambe)) or absent
    return list(map(MethodResults, labels, map(read_json, fits), map(read_json, loo), bootstraps, godambes))
