"""Links from a list, a file or a DataFrame."""

import math

import numpy as np
import pandas as pd
import pytest
from in_process import plan_of
from studies import small_case

import vlbmarket
from vlbmarket import InputError, VlbWarning

MARKET = {"source": "synthetic", "days": 1, "zones": ["a", "b", "c"]}
TABLE = "from_zone,to_zone,capacity_mw,reverse_capacity_mw,reactance,name\na,b,50,,0.1,\na,b,inf,,0.2,\nb,c,7,3,,DC\n"
LISTED = [
    {"between": ["a", "b"], "capacity_mw": 50, "reactance": 0.1},
    {"between": ["a", "b"], "capacity_mw": math.inf, "reactance": 0.2},
    {"between": ["b", "c"], "capacity_mw": 7, "reverse_capacity_mw": 3, "name": "DC"},
]
STORAGE = {"battery": small_case()["storage"]["battery"] | {"zone": "a"}}


def written(folder, text=TABLE):
    (folder / "lines.csv").write_text(text)
    return folder / "lines.csv"


@pytest.mark.filterwarnings("error::vlbmarket.VlbWarning")
def test_a_file_and_a_frame_give_the_links_of_the_list(tmp_path):
    path = written(tmp_path)
    expected = vlbmarket.load_market(MARKET, links=LISTED).links
    assert [(link["reactance"], link["name"]) for link in expected] == [
        (0.1, None),
        (0.2, None),
        (None, "DC"),
    ]
    for links in (path, str(path), pd.read_csv(path), pd.read_csv(path).set_index("name")):
        assert vlbmarket.load_market(MARKET, links=links).links == expected


@pytest.mark.filterwarnings("ignore::vlbmarket.VlbWarning")
def test_clear_takes_a_table_of_links_and_coordinates(tmp_path):
    market = vlbmarket.load_market(MARKET)
    settings = {"storage": STORAGE, "methods": ["myopic"], "coordinates": {"b": (1, 2)}}
    results = vlbmarket.clear(**market.arguments(links=pd.read_csv(written(tmp_path)), **settings))
    assert results["flows"]["reverse_capacity_mw"][:3].tolist() == [50, math.inf, 3]
    np.testing.assert_equal(results["zones"][["x", "y"]].to_numpy(), [[np.nan] * 2, [1, 2], [np.nan] * 2])


def test_a_column_that_is_left_out_is_named(tmp_path):
    with pytest.warns(VlbWarning, match=r"lines\.csv: left out the column\(s\) 'X'"):
        vlbmarket.load_market(MARKET, links=written(tmp_path, "From,To,Capacity (MW),X\na,b,5,0.1\n"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b,c", "b,d", "row 4: the market has no zone 'd'"),
        ("0.2", "0", "row 3: reactance: must be greater than 0"),
        ("50", "", "row 2, column 'capacity_mw': the value is missing"),
        ("0.1,", "0.1,DC", "row 4: two links are named 'DC'"),
        ("to_zone", "other", "no column 'to_zone'"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        vlbmarket.load_market(MARKET, links=written(tmp_path, TABLE.replace(old, new)))


def test_a_changed_table_of_links_reuses_no_result(tmp_path):
    case = {"market": MARKET | {"links": "lines.csv"}, "storage": STORAGE, "methods": ["myopic"]}
    written(tmp_path)
    before = plan_of(tmp_path, case).tasks.keys()
    assert plan_of(tmp_path, case).tasks.keys() == before
    written(tmp_path, TABLE.replace("0.1", "0.15"))
    assert plan_of(tmp_path, case).tasks.keys().isdisjoint(before)


def test_named_links_that_look_like_two_directions_are_questioned(tmp_path):
    table = "from,to,capacity,name\na,b,5,a>b\nb,a,3,b>a\n"
    with pytest.warns(VlbWarning, match="'a' and 'b' have a link in each direction"):
        vlbmarket.load_market(MARKET, links=written(tmp_path, table))
