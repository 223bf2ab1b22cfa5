"""The separate times that one method has fitted."""

from collections.abc import Iterator
from pathlib import Path

from blocklik.analysis.pool import Pool, TimeSample
from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites
from blocklik.data.observations import Moment
from blocklik.storage.chunks import StoredTimes
from blocklik.storage.files import File, read_json
from blocklik.storage.inputs import load_sites


def load_pool(design: File) -> Pool:
    """Load every fitted time. `design` is the method's folder in work/."""
    return Pool(*_stored_times(design))


def load_time_sample(design: File) -> TimeSample:
    """Load the times that stand for the record in the variogram. `design` is the method's folder in work/."""
    return TimeSample.of(*_stored_times(design))


def _stored_times(design: File) -> tuple[Iterator[Moment], dict[str, Record], Sites, Record]:
    work = Path(design).parent
    times, frame = StoredTimes(work / "times.json"), work / "sites.json"
    return times.moments(), times.rows(design), load_sites(work / "sites.nc", frame), read_json(frame)
