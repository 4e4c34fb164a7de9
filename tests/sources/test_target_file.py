"""Given targets from a file."""

import numpy as np
import pytest

from vlbmarket.config.targets import GivenTargets
from vlbmarket.errors import InputError
from vlbmarket.market import Calendar
from vlbmarket.sources.target_file import read_targets

PLAIN = Calendar(np.array([24, 24]), np.ones(2))
HOURS = np.datetime64("2025-04-02T22:00:00") + np.arange(48) * np.timedelta64(1, "h")
MADRID = Calendar(PLAIN.periods, PLAIN.period_hours, HOURS, "Europe/Madrid")


def read(tmp_path, text, calendar=MADRID, storages=("dam",), **keys):
    path = tmp_path / "targets.csv"
    path.write_text(text)
    return read_targets(GivenTargets(rule="given", file=path, **keys), calendar, storages).tolist()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("clearing,level_mwh\n2,0\n1,1.25\n", {}),
        ("Clearing;Target (MWh);Storage\n1;1,25;dam\n2;0;dam\n", {}),
        ("clearing;level_mwh\n1;1,250\n2;0\n", {"decimal": ","}),
        ("date,level_mwh\n2025-04-02,9\n2025-04-03,1.25\n2025-04-04,0\n", {}),
        ("date,level_mwh\n03/04/2025,1.25\n04/04/2025,0\n", {"date_order": "day_first"}),
        ("time,level_mwh\n2025-04-02T22:00Z,1.25\n2025-04-03T22:00Z,0\n", {}),
    ],
)
def test_forms(tmp_path, text, keys):
    assert read(tmp_path, text, **keys) == [[1.25], [0]]


def test_columns_follow_the_given_storages(tmp_path):
    text = "clearing,storage,level_mwh\n1,a,1\n1,b,2\n2,b,4\n2,a,3\n"
    assert read(tmp_path, text, PLAIN, ["b", "a"]) == [[2, 1], [4, 3]]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("clearing,level_mwh\n1,1\n", {}, r"no target for 'dam' in clearing 2 \(2025-04-04\)"),
        ("clearing,level_mwh\n1,1\n1,2\n", {}, r"row 3.*already given in row 2"),
        ("clearing,level_mwh\n1,1\n2,2\n3,3\n", {}, r"row 4.*there is no clearing 3"),
        ("clearing,level_mwh\n1,-1\n", {}, r"row 2, column 'level_mwh'.*negative"),
        ("clearing;level_mwh\n1;1,250\n", {}, r"targets\.decimal"),
        ("date,level_mwh\n03/04/2025,1\n", {}, r"targets\.date_order"),
        ("clearing,level_mwh,target_mwh\n1,1,2\n", {}, "both level_mwh and target_mwh"),
        ("clearing,storage,level_mwh\n1,dame,1\n", {}, "Did you mean 'dam'"),
        ("clearing,level_mwh\n1,1\n", {"storages": ["a", "b"]}, "no column 'storage'"),
        ("date,level_mwh\n2025-04-03,1\n", {"calendar": PLAIN}, "only if the market has times"),
    ],
)
def test_faults(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **keys)
