import numpy as np
import pandas as pd
import pytest

from blocklik.analysis import storage
from blocklik.errors import BlocklikError

VALUES = np.random.default_rng(0).standard_normal(20)
FORMATS = {
    "json": (lambda path: storage.write_json(path, {"z": VALUES.tolist()}), storage.read_json),
    "csv": (lambda path: storage.write_frame(path, pd.DataFrame({"z": VALUES})), storage.read_frame),
    "nc": (lambda path: storage.write_arrays(path, z=(("site",), VALUES)), storage.read_arrays),
}


@pytest.mark.parametrize(("write", "read"), FORMATS.values(), ids=FORMATS)
def test_files_come_back_whole_and_a_later_format_is_refused(tmp_path, monkeypatch, write, read):
    write(tmp_path / "now")
    np.testing.assert_array_equal(read(tmp_path / "now")["z"], VALUES)
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        write(tmp_path / "later")
    with pytest.raises(BlocklikError, match="Upgrade blocklik"):
        read(tmp_path / "later")
