# Paths and helpers that the stages share.

import hashlib
import re
from functools import cache

import blocklik
from blocklik.config.methods import design_name
from blocklik.config.paper import is_paper_study, paper_climatology
from blocklik.data.locations import stamp

OUT = f"results/{CONFIG.name}"
WORK = f"{OUT}/work"
LOGS = f"{OUT}/logs"
OBSERVATIONS = {"observations": f"{WORK}/observations.nc", "description": f"{WORK}/observations.json"}
SITES = f"{WORK}/sites.nc"
FRAME = f"{WORK}/sites.json"
FACTORS = f"{WORK}/factors"
SUMMARY = f"{OUT}/summary.json"

# Snakemake keeps each file's params in .snakemake, and takes a file with no such record as current. The first rules
# have this input, so results that arrive without their records are made again.
RECORDS = f".snakemake/records_begun/{CONFIG.name}"
if not Path(RECORDS).exists():
    Path(RECORDS).parent.mkdir(parents=True, exist_ok=True)
    Path(RECORDS).touch()

DESIGNS = {design_name(method): method.settings(CONFIG.seed) for method in CONFIG.methods}
LABELS = [method.label for method in CONFIG.methods]
FAMILY = CONFIG.model.model_dump(include={"family", "smoothness"})


wildcard_constraints:
    design=r"[\w.-]+",
    scenario=r"[\w.-]+",
    first=r"\d+",
    stop=r"\d+",


def for_each_method(file):
    return [f"{WORK}/{design_name(method)}/{file}" for method in CONFIG.methods]


def literally(value):
    """For user text in `input` or `params`, where braces would otherwise be read as wildcards."""
    return lambda wildcards: value


def scale_of(neighbours):
    return {"exact_up_to": CONFIG.scale.exact_up_to, "neighbours": getattr(CONFIG.scale, neighbours)}


def figure(stem, category):
    """A PNG, which the report shows with its caption, and a PDF."""
    name = Path(stem).name
    png = report(f"{OUT}/{stem}.png", caption=f"../report/{name}.rst", category=category, labels={"shows": name})
    return [png, f"{OUT}/{stem}.pdf"]


def analysis_outputs():
    files = [f"{OUT}/{name}" for name in ("estimates.csv", "summary.json", "variogram.png", "map.png")]
    return files + ([f"{OUT}/comparison.csv"] if paper_climatology(CONFIG) else []) + prediction_outputs()


def prediction_outputs():
    places = [place for place in ("sites", "grid") if getattr(CONFIG.prediction, place, None)]
    return [f"{OUT}/prediction/{place}.png" for place in places]


def code_of(script):
    """A digest of a script and of every library module that it can reach.

    Snakemake does not watch imported modules. As a param, this reruns just the stages whose code changed.
    """
    package = Path(blocklik.__file__).parent
    found, pending = set(), [ROOT / "scripts" / f"{script}.py", ROOT / "scripts" / "_job.py", package / "__init__.py"]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += read_module(path, package)[1]
    return hashlib.sha256(b"".join(sorted(read_module(path, package)[0] for path in found))).hexdigest()[:16]


@cache
def read_module(path, package):
    """Its digest, and the library files that it imports."""
    source = path.read_text(encoding="utf-8")
    imported = []
    for module, names in re.findall(
        r"^\s*from blocklik\.(?!_public)([\w.]+) import (\([^)]*|.*)", source, re.MULTILINE
    ):
        place = package.joinpath(*module.split("."))
        imported += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(source.encode()).digest(), [file for file in imported if file.is_file()]
