import csv

import pytest

from quayline.v1 import fleet_pb2
from services.spreadsheet import conflict_rows


@pytest.mark.parametrize(
    ("name", "cell"),
    [("=1+1", "'=1+1"), ("+1", "'+1"), ("-1", "'-1"), ("@A1", "'@A1"), ("a;=1", "a;'=1"), ('AGV-1, "b"', 'AGV-1, "b"')],
)
def test_a_cell_never_begins_like_a_formula(name, cell):
    [row] = csv.reader(conflict_rows([fleet_pb2.Conflict(vehicle=name, station=name)]).splitlines())
    assert (row[3], row[7]) == (cell, cell)
