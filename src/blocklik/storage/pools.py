"""The separate times that one method has fitted."""

from pathlib import Path

from blocklik.analysis.pool import Pool
from blocklik.storage.chunks import StoredTimes
from blocklik.storage.files import File, read_json
from blocklik.storage.inputs import load_sites


def load_pool(design: File) -> Pool:
    """`design` is that method's folder in work/."""
    work = Path(design).parent
    times, frame = StoredTimes(work / "times.json"), work / "sites.json"
    return Pool(times.moments(), times.rows(design), load_sites(work / "sites.nc", frame), read_json(frame))
