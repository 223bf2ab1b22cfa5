import pandas as pd
import pytest

from blocklik.analysis.bootstrap import summarise_refits


def test_unconverged_refits_are_counted_and_left_out_of_the_standard_errors():
    refits = pd.DataFrame({"converged": [True, False, True, True], "at_bound": None})
    scales = {"nugget": 0.1, "variance": 1, "range": 50, "coefficient_0": 3}
    for name, scale in scales.items():
        refits[name] = [scale * value for value in (1, 900, 2, 3)]  # 1, 2 and 3 have a standard deviation of 1
    summary = summarise_refits(refits, [{"form": "exact", "notes": []}])
    assert summary["se"] == pytest.approx(scales)
    assert (summary["replicates"], summary["failed"]) == (4, 1)
    assert "1 of 4 bootstrap fits failed" in summary["notes"][0]
