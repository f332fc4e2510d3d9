"""A stray cell far from the table costs no memory, in any format and on any sheet."""

import subprocess
import sys

import pytest

from certinv_gym import read_demand

import workbooks
from support import ROOT

DEMAND = [5, 3, 8, 0, 7, 2]
TABLE = {(0, 0): "date", (0, 1): "qty"}
for day, quantity in enumerate(DEMAND, 1):
    TABLE[day, 0] = f"2025-01-0{day}"
    TABLE[day, 1] = quantity
LARGE_FORMATS = [workbooks.xlsx, workbooks.xlsx_without_cell_names, workbooks.xlsb, workbooks.ods]
LAST_CELLS = dict.fromkeys(LARGE_FORMATS, (1_048_575, 16_383)) | {workbooks.xls: (65_535, 255)}
UNDER_A_CAP = """
import resource, sys
from certinv_gym import read_demand

def attempt(path):
    try:
        return read_demand(path).sum()
    except ValueError as error:
        return str(error)[:13]

attempt(sys.argv[1])  # loads the libraries
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 400_000_000,) * 2)
for path in sys.argv[2:]:
    print(attempt(path))
"""


def saved(folder, write, name="book", **sheets):
    (folder / name).write_bytes(write(sheets))
    return folder / name


@pytest.mark.parametrize("write", LAST_CELLS)
@pytest.mark.parametrize("place", [(60_000, 2), (500, 255)])
def test_a_remark_far_away_is_skipped_under_its_own_row_number(tmp_path, write, place):
    series = read_demand(saved(tmp_path, write, Sales=TABLE | {place: "checked"}))
    assert series.tolist() == DEMAND
    assert f"Skipped row {place[0] + 1}:" in series.attrs["notes"][0]


@pytest.mark.parametrize("write", LAST_CELLS)
def test_a_table_far_from_the_corner_is_read(tmp_path, write):
    moved = {(row + 2000, column + 100): value for (row, column), value in TABLE.items()}
    assert read_demand(saved(tmp_path, write, Sales=moved)).tolist() == DEMAND


@pytest.mark.parametrize("write", LARGE_FORMATS)
def test_an_oversized_sheet_is_refused_with_the_place_of_its_farthest_cell(tmp_path, write):
    path = saved(tmp_path, write, Notes={(0, 0): "hello"}, Sales=TABLE | {LAST_CELLS[write]: "x"})
    with pytest.raises(ValueError, match="'Sales' reaches to row 1,048,576 and column XFD"):
        read_demand(path)


@pytest.mark.parametrize("write", LAST_CELLS)
@pytest.mark.parametrize("sheet", [None, "Sales"])
def test_an_oversized_sheet_that_is_not_used_does_no_harm(tmp_path, write, sheet):
    path = saved(tmp_path, write, Notes={(0, 0): "hello", LAST_CELLS[write]: "x"}, Sales=TABLE)
    assert read_demand(path, sheet=sheet).tolist() == DEMAND


@pytest.mark.parametrize("write", LAST_CELLS)
def test_an_oversized_sheet_with_figures_is_not_passed_over_in_silence(tmp_path, write):
    path = saved(tmp_path, write, North=TABLE | {LAST_CELLS[write]: "x"}, South=TABLE)
    with pytest.raises(ValueError, match="sheet='North' or sheet='South'"):
        read_demand(path)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_far_cells_fit_under_a_memory_cap(tmp_path):
    notes = {(0, 0): "hello", (65_535, 255): "x"}
    paths = [saved(tmp_path, x, x.__name__, Notes=notes, Sales=TABLE) for x in LAST_CELLS]
    stray = ROOT / "tests/data/faults/stray_far_cell.xlsx"
    plain = saved(tmp_path, workbooks.xlsx, Sales=TABLE)
    command = [sys.executable, "-c", UNDER_A_CAP, plain, *paths, stray]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == [*["25.0"] * len(paths), "The sheet has"]
