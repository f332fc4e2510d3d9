"""What stands between quotation marks is text, and is never edited or taken for the layout."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from certinv_gym import read_demand
from certinv_gym.reading.delimited import from_text
from certinv_gym.reading.options import Options

from support import seeded


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


@pytest.mark.parametrize("separator", [",", ";", "|", "\t", ", ", "; "])
@pytest.mark.parametrize(
    "name", ['Apples, "Gala"', 'Apples; "Gala"', 'Apples| "Gala"', "Nuts; salted", "A|B", "1, 2, 3"]
)
def test_an_item_keeps_its_name(tmp_path, separator, name):
    rows = [["date", "item", "qty"]]
    rows += [[f"2025-01-0{day}", quoted(name), str(day)] for day in range(1, 6)]
    (path := tmp_path / "a.csv").write_text("\n".join(map(separator.join, rows)))
    series = read_demand(path, item=name)
    assert series.name == name
    assert series.tolist() == [1, 2, 3, 4, 5]


@seeded(200)
@given(
    st.lists(st.lists(st.text('a ,;"\n', max_size=5), min_size=1, max_size=4), max_size=6),
    st.sampled_from([",", ";", ", ", ";  "]),
)
def test_quoted_fields_are_split_as_python_splits_them(rows, separator):
    lines = [f"sep={separator[0]}", *(separator.join(map(quoted, row)) for row in rows)]
    text = "\n".join(lines)
    _, *expected = csv.reader(io.StringIO(text), delimiter=separator[0], skipinitialspace=True)
    columns, _ = from_text(text.encode(), Options())
    _, *read = zip(*(column.to_pylist() for column in columns), strict=True)
    assert read == [(*row, *[""] * (len(columns) - len(row))) for row in expected]
