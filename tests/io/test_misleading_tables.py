"""Tables that could be read wrongly in silence."""

import pytest

from emulate.exceptions import TableError, TableWarning
from emulate.io import read_runs, read_table
from emulate.io.tables._writing import open_csv


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "runs.csv").write_text(text)
        return tmp_path / "runs.csv"

    return save


@pytest.mark.parametrize("row", ["s1,NaN,NaN", "NaN,.4,1", "#N/A,.4,1"])
def test_a_failed_first_run_is_reported(saved, row):
    path = saved(f"seed,x,y\n{row}\ns1,.2,2\ns2,.7,3\ns2,.1,3\n")
    assert read_runs(path, "y", "seed", drop_failed=True).dropped_rows == (2,)


def test_whole_numbers_can_be_the_input(saved):
    wide = read_runs(saved(",a,b\n0,.5,.1\n1,.2,.7\n2,.9,.3\n"), wide=True)
    assert (wide.X.iloc[:3, 0].tolist(), set(wide.groups)) == ([0, 1, 2], {"a", "b"})
    long = read_runs(saved("t,x,y\n0,.5,.1\n1,.2,.7\n2,.9,.3\n"), "y")
    assert list(long.X) == ["t", "x"]


def test_summary_rows_are_no_trajectories(saved):
    path = saved("seed,x,y\na,.1,2\nb,.2,3\nMean,.15,2.5\nStd,.05,1.1\n")
    with pytest.warns(TableWarning, match="2 rows"):
        assert list(read_runs(path, "y", "seed").groups) == ["a", "b"]


@pytest.mark.parametrize("mark", ["# ", ""])
def test_joined_files_must_agree_on_the_order(saved, mark):
    with pytest.raises(TableError, match="another order"):
        read_table(saved(f"{mark}x z y\n1 2 3\n4 5 6\n{mark}z x y\n2 1 3\n"))


@pytest.mark.parametrize("place", [1, 20, 390])
def test_a_column_of_rare_remarks_is_text(saved, place):
    rows = "".join(f"{k / 7},{k / 3},{'rerun' * (k == place)}\n" for k in range(400))
    assert read_runs(saved("x,y,note\n" + rows), "y").left_out == {"note": "text"}


def test_csv_is_not_written_under_another_formats_name(tmp_path):
    with pytest.raises(ValueError, match="CSV"), open_csv(tmp_path / "out.xlsx", ["y"]):
        pass
