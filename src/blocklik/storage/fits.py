"""A stored fit, with the sites that it is of."""

from typing import Any

from blocklik.analysis.fitted import Fitted
from blocklik.storage.files import read_json
from blocklik.storage.inputs import load_sites


def load_fitted(files: Any) -> Fitted:
    """`files` has the paths `sites`, `frame` and `fit`, as a job's input does."""
    return Fitted(load_sites(files.sites, files.frame), read_json(files.fit))
