import numpy as np
import pandas as pd
import pytest

import blocklik as bl
from blocklik.analysis import slots
from blocklik.analysis.records import Simulation
from blocklik.io import files

VALUES = np.random.default_rng(0).standard_normal(20)
FORMATS = {
    "json": (lambda path: files.write_json(path, {"z": VALUES.tolist()}), files.read_json),
    "csv": (lambda path: files.write_frame(path, pd.DataFrame({"z": VALUES})), files.read_frame),
    "nc": (lambda path: files.write_arrays(path, z=(("site",), VALUES)), files.read_arrays),
}


@pytest.mark.parametrize(("write", "read"), FORMATS.values(), ids=FORMATS)
def test_files_come_back_whole_and_a_later_format_is_refused(tmp_path, monkeypatch, write, read):
    write(tmp_path / "now")
    np.testing.assert_array_equal(read(tmp_path / "now")["z"], VALUES)
    with monkeypatch.context() as later:
        later.setattr(files, "FORMAT_VERSION", files.FORMAT_VERSION + 1)
        write(tmp_path / "later")
    with pytest.raises(bl.BlocklikError, match="Upgrade blocklik"):
        read(tmp_path / "later")


@pytest.mark.parametrize(("write", "read"), FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize(
    "damage",
    [lambda raw: b"", lambda raw: raw[:-3], lambda raw: bytes(len(raw)), lambda raw: b"[]", lambda raw: b"\xff" + raw],
    ids=["empty", "cut", "zeros", "another kind", "shifted"],
)
def test_a_damaged_file_is_named(tmp_path, write, read, damage):
    write(path := tmp_path / "stored")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(bl.BlocklikError, match=r"stored is damaged.*Delete it"):
        read(path)


def test_a_changed_number_in_an_array_is_noticed(tmp_path):
    files.write_arrays(path := tmp_path / "z.nc", z=(("site",), VALUES))
    path.write_bytes(path.read_bytes().replace(VALUES[3].tobytes(), VALUES[4].tobytes()))
    with pytest.raises(bl.BlocklikError, match="damaged"):
        files.read_arrays(path)


def test_a_lost_entry_is_the_files_fault(tmp_path):
    files.write_json(tmp_path / "fit.json", {})
    with pytest.raises(bl.BlocklikError, match=r"fit\.json has no 'model'"):
        files.read_json(tmp_path / "fit.json")["model"]


def test_refits_must_be_those_that_their_name_promises(tmp_path):
    table = pd.DataFrame({"replicate": range(50, 70), "nugget": 0, "variance": 1, "range": VALUES, "converged": True})
    simulation = Simulation(form="exact", parameters=["nugget", "variance", "range"], notes=[])
    slot, path = slots.refits("ml", range(50, 70)), tmp_path / "refits_50-70.csv"
    slot.write(path, slots.Refits(table, simulation))
    assert len(slot.read(path).table) == 20
    for wrong in (table[:19], table.assign(replicate=50), table.assign(range="1.2.3")):
        files.write_frame(path, wrong)
        with pytest.raises(bl.BlocklikError, match=r"refits_50-70\.csv .*Delete it"):
            slot.read(path)
