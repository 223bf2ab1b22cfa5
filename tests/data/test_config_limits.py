"""Oversize configs are refused at once, and the memory checks know what this process may use."""

import resource

import numpy as np
import psutil
import pytest

import blocklik as bl
from blocklik import checks
from blocklik.cli.main import undotted
from blocklik.config.loading import read_config, validate
from blocklik.errors import BlocklikError, TooLargeError

TENFOLD = ", ".join(f"k{k}: &a{k} [{', '.join([f'*a{k - 1}' if k else 'x'] * 10)}]" for k in range(10))
CHAINED = ", ".join(f"k{k}: &a{k} [{f'*a{k - 1}' if k else 'x'}]" for k in range(2000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100 + "]" * 100, "levels"),
        (f"{{{TENFOLD}}}", "aliases"),
        (f"{{{CHAINED}}}", "levels"),
        ("[&a [*a]]", "levels"),
    ],
    ids=["deep", "aliases", "deep by aliases", "endless"],
)
def test_yaml_past_its_limits(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(f"plot: {text}")
    for read, given in ((read_config, tmp_path / "c.yaml"), (undotted, f"plot={text}"), (undotted, f"plot.a={text}")):
        with pytest.raises(BlocklikError, match=message):
            read(given)


def test_ordinary_aliases_are_read(tmp_path):
    (tmp_path / "c.yaml").write_text("a: &box {west: 1}\nb: {<<: *box, east: 2}")
    assert read_config(tmp_path / "c.yaml")["b"] == {"west": 1, "east": 2}


@pytest.fixture
def memory_of_8_gb(monkeypatch):
    monkeypatch.setattr(checks, "memory_limit", lambda: 8e9)


@pytest.mark.parametrize(
    "entries",
    [
        {"methods": [{"method": "bicl", "cutoff": 1, "configurations": 2000}]},
        {"bootstrap": {"replicates": 200_000}},
        {"godambe": {"replicates": 10**6}},
        {"advice": {"replicates": 200_000, "cutoffs": list(range(1, 1500))}},
        {"simulation": {"replicates": 200_000, "configurations": 2000}},
        {"simulation": {"boxplots": {"configurations": [2000]}}},
        {"simulation": {"timing": {"repeats": 5000, "sizes": [2 * 10**6], "blocks": [20_000], "cutoff": 0.001}}},
        {"simulation": {"sites": {"spacing": 1e-4}}},
        {"simulation": {"ranges": list(range(1, 1500))}},
    ],
)
def test_counts_that_the_first_release_ran_are_accepted(memory_of_8_gb, entries):
    def holds(stored, given):
        if isinstance(given, dict):
            return all(holds(stored[key], value) for key, value in given.items())
        return all(map(holds, stored, given)) if isinstance(given, list) else stored == given

    assert holds(validate({"grid": {"source": "a.nc"}} | entries).model_dump(), entries)


@pytest.mark.parametrize(
    "entries",
    [
        {"methods": [{"method": "bicl", "cutoff": 1, "configurations": 10**9}]},
        {"bootstrap": {"replicates": 10**8}},
        {"bootstrap": {"replicates": 10**400}},
        {"godambe": {"replicates": 10**9}},
        {"simulation": {"replicates": 10**7}},
        {"simulation": {"configurations": 10**9}},
        {"simulation": {"boxplots": {"configurations": [10**9]}}},
        {"simulation": {"timing": {"repeats": 10**9}}},
        {"simulation": {"timing": {"sizes": [10**9]}}},
        {"simulation": {"sites": {"spacing": 1e-5}}},
        {"simulation": {"sites": {"spacing": 1e-320}}},
        {"simulation": {"ranges": list(range(1, 500)), "cutoffs": list(range(1, 500))}},
    ],
)
def test_counts_that_cannot_fit_in_memory_are_refused(memory_of_8_gb, entries):
    with pytest.raises(BlocklikError, match=r"would take .* GB, and there is 8\.0 GB"):
        validate({"grid": {"source": "a.nc"}} | entries)


def test_configurations_are_limited_by_their_sites_and_neighbours(memory_of_8_gb):
    xy = np.random.default_rng(0).random((2000, 2))
    assert "20 sites, 20,000 terms" in repr(bl.biconditional(xy[:20], neighbours=1, configurations=2000))
    with pytest.raises(TooLargeError, match=r"2,000 configurations of 2,000 sites.*or neighbours"):
        bl.biconditional(xy, neighbours=200, configurations=2000)


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_memory_heeds_ulimit(monkeypatch, kind):
    limit = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda asked: (limit if asked == kind else resource.RLIM_INFINITY, 0))
    assert 0 < checks.memory_limit() < limit


def test_memory_heeds_control_groups(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu:/other\n4:cpuset,memory:/slurm/job\n0::/user/task\n",
        "sys/fs/cgroup/memory/slurm/memory.limit_in_bytes": "1000\n",
        "sys/fs/cgroup/user/task/memory.max": "max\n",
        "sys/fs/cgroup/user/memory.max": "2000\n",
        "sys/fs/cgroup/other/memory.max": "1\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(checks._cgroup_limits(tmp_path)) == [1000, 2000]
