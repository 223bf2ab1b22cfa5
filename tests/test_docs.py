"""The docs' examples run, their links and conversions hold, and they name every key and public function."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from conftest import ROOT
from scipy.special import gamma, kv

import blocklik
from blocklik.config.loading import read_config, validate
from blocklik.config.schema import Config
from blocklik.model.compatibility import merged
from blocklik.model.families import FAMILIES

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
SCHEMA = Config.model_json_schema()
# The page and heading under which each section of the config has its table of keys.
KEY_TABLES = {
    ("config.md", "Keys"): (),
    ("grids.md", "A netCDF field"): ("grid",),
    ("own-data.md", "A table of sites"): ("table",),
    ("simulation-study.md", "Settings"): ("simulation",),
}


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    found = {page.name: pattern.findall(page.read_text(encoding="utf-8")) for page in PAGES}
    return [pytest.param(blocks, id=name) for name, blocks in found.items() if blocks]


@pytest.mark.parametrize("blocks", examples("python"))
def test_python_examples_run(blocks, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # the tutorial writes a file
    exec("\n".join(blocks), {})
    output = capsys.readouterr().out
    assert "Model(" in output and "nan" not in output


@pytest.mark.parametrize("blocks", examples("yaml"))
def test_config_examples_are_valid_overlays(blocks):
    for overlay in map(yaml.safe_load, blocks):
        assert validate(merged(read_config(ROOT / "config.yaml"), overlay)).name == overlay["name"]


@pytest.mark.long
def test_dry_runs_in_shell_examples_work(tmp_path):
    """CI runs the `make` targets, and the wheel's test the installation."""
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("workflow", "scripts", "profiles"):
        (tmp_path / name).symlink_to(ROOT / name)
    lines = [line for page in examples("sh") for block in page.values[0] for line in block.splitlines()]
    commands = [line for line in lines if re.match(r"blocklik init --profile|(snakemake|blocklik run).* -n\b", line)]
    assert len(commands) >= 4
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in commands:
        run = subprocess.run(command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, f"{command}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_hold(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


def config_keys(node=SCHEMA, path=()):
    """The path of every key. Each kind of entry in `methods` is a section of its own."""
    if "$ref" in node:
        node = SCHEMA["$defs"][node["$ref"].rpartition("/")[2]]
    if kind := node.get("properties", {}).get("method", {}).get("const"):
        yield from ((*path, kind, key) for key in node["properties"] if key not in ("method", "label"))
        yield from ((*path, key) for key in ("method", "label"))
        return
    for key, child in node.get("properties", {}).items():
        yield (*path, key)
        yield from config_keys(child, (*path, key))
    for child in node.get("anyOf", []) + node.get("oneOf", []) + ([node["items"]] if "items" in node else []):
        yield from config_keys(child, path)


def spans(text):
    return re.findall(r"`([^`]+)`", re.sub(r"^```.*?^```", "", text, flags=re.MULTILINE | re.DOTALL))


def keys_in_tables(text, section):
    """A row's first cell names keys, where `b.c`, `d` means b.c and b.d. The other cells may name their subkeys."""
    for first, rest in re.findall(r"^\|([^|]*)\|(.*)", text, re.MULTILINE):
        parent = []
        for name in spans(first):
            *dotted, key = name.split(".")
            parent = dotted or parent
            path = (*section, *parent, key)
            yield from (path[:length] for length in range(1, len(path) + 1))
            yield from ((*path, subkey) for subkey in spans(rest))


def test_every_config_key_is_documented_in_its_own_section():
    documented = set()
    for (page, heading), section in KEY_TABLES.items():
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        (part,) = re.findall(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", text, re.MULTILINE | re.DOTALL)
        documented |= set(keys_in_tables(part, section))
        if not section:  # a sentence has the keys that all methods share, and a table those of each
            (shared,) = re.findall(r"entry of `methods`(.*?)\.\s", part, re.DOTALL)
            documented |= {("methods", key) for key in spans(shared)}
            documented |= set(keys_in_tables(part.partition("| `method` |")[2], ("methods",)))
    keys = set(config_keys())
    assert {("grid", "region", "west"), ("methods", "bcl", "blocks"), ("simulation", "bcl", "cutoff")} <= keys
    # The table of sites to predict at is documented as having the keys of `table`.
    documented |= {("prediction", "sites", *path[1:]) for path in documented if path[0] == "table"}
    assert sorted(map(".".join, keys - documented)) == []


def test_every_public_name_is_in_the_api_page():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    named = {re.match(r"(?:bl\.)?(\w*)", span)[1] for span in spans(text)} | set(re.findall(r"\bbl\.(\w+)\(", text))
    assert sorted(set(blocklik.__all__) - named) == []


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"^::: blocklik\.(\w+)$", (ROOT / "docs/reference.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(blocklik.__all__)


def bessel(x, nu):
    return 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)


def spherical(x):
    return np.where(x < 1, 1 - 1.5 * x + 0.5 * x**3, 0)


def length(lags, azimuth=0, ratio=1):
    """Of lags in the plane, where those across the major axis count for more."""
    turned = (lags @ [1, 1j]) * np.exp(1j * (azimuth - np.pi / 2))
    return np.hypot(turned.real, turned.imag / ratio)


def peers(lags):
    """The formulas of gstat's src/vario_fn.c, GpGp's isotropic functions, GSTools 1.7.0 and scikit-learn 1.9.1.

    Each call gives its package's semivariogram at these lags, but scikit-learn's give the correlation.
    """
    h = length(lags)

    def vgm(psill, model, range, nugget, kappa=0.5, anis=(0, 1)):
        x = length(lags, np.radians(anis[0]), anis[1]) / range
        rho = {"Exp": np.exp(-x), "Mat": bessel(x, kappa), "Gau": np.exp(-(x**2)), "Sph": spherical(x)}[model]
        return nugget + psill * (1 - rho)

    def gstools(rho):
        def model(dim, var, nugget, len_scale, anis=1, angles=0, **shape):
            return nugget + var * (1 - rho(length(lags, np.pi / 2 - angles, anis) / len_scale, **shape))

        return model

    def gpgp(parameters, rho):
        return parameters[0] * (1 + parameters[-1] - rho)

    return {
        "gstat": {"vgm": vgm},
        "GpGp": {
            "exponential_isotropic": lambda p, _: gpgp(p, np.exp(-h / p[1])),
            "matern_isotropic": lambda p, _: gpgp(p, bessel(h / p[1], p[2])),
        },
        "GSTools": {
            "Exponential": gstools(lambda x: np.exp(-x)),
            "Matern": gstools(lambda x, nu: bessel(np.sqrt(nu) * x, nu)),
            "Gaussian": gstools(lambda x: np.exp(-np.pi / 4 * x**2)),
            "Spherical": gstools(spherical),
            "Rational": gstools(lambda x, alpha: (1 + x**2 / alpha) ** -alpha),
        },
        "scikit-learn": {
            "Matern": lambda scale, nu: bessel(np.sqrt(2 * nu) * h / scale, nu),
            "RBF": lambda scale: np.exp(-((h / scale) ** 2) / 2),
            "RationalQuadratic": lambda scale, alpha: (1 + (h / scale) ** 2 / (2 * alpha)) ** -alpha,
        },
    }


def cells(text):
    """The first span of code in each cell of a page's tables, by its row's name and its column's heading."""
    found = {}
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        headings, _, *rows = ([cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines())
        for row in rows:
            found |= {(row[0].strip("`"), k): spans(v)[0] for k, v in zip(headings, row, strict=True) if spans(v)}
    return found


@pytest.mark.parametrize("shape", [{}, {"ratio": 0.4, "angle": 30}], ids=["isotropic", "anisotropic"])
@pytest.mark.parametrize("family", FAMILIES)
def test_conversions_to_other_packages(family, shape):
    text = (ROOT / "docs/conversions.md").read_text(encoding="utf-8")
    code, lags = cells(text), np.random.default_rng(0).normal(0, 500, (50, 2))
    names = {"sqrt": np.sqrt, "pi": np.pi, "radians": np.radians, "c": lambda *values: values, "locs": None}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)), names)
    nu = {"exponential": 0.5, "matern32": 1.5, "matern": 2.3}.get(family)
    model = blocklik.Model(family, 0.3, 2, 900, smoothness=nu if family == "matern" else None, **shape)
    names |= {"model": model, "t": 0.3, "v": 2, "range": 900, "nu": nu, "xy": lags} | shape
    names["a"] = eval(code[family, "`a`"], names)
    expected = model.semivariogram(length(lags), np.degrees(np.arctan2(*lags.T)))

    packages = [package for package in peers(lags) if (family, package) in code]
    assert len(packages) >= 2
    for package in packages:
        call, at, rule = code[family, package], lags, code[package, "what to do"]
        if shape and package in ("scikit-learn", "GpGp"):
            at = eval(rule, names)
        elif shape:
            call = f"{call[:-1]}, {rule})"
        theirs = eval(call, names | peers(at)[package])
        theirs = model.sill - model.variance * theirs if package == "scikit-learn" else theirs
        np.testing.assert_allclose(theirs, expected, rtol=1e-9, err_msg=call)
