"""Files that read without fault, but probably not as they were meant."""

import pytest
from sources.market_checks import load_tables

from vlbmarket import InputError, VlbWarning

HEADER = "clearing,period,participant,quantity_mw,price"
BIDS = f"{HEADER}\n1,1,town,1,50\n"


def test_times_beside_numbers_need_a_choice(tmp_path):
    rows = "".join(f"\n1,{n + 1},a,1,5,2025-01-01 00:{15 * n:02}" for n in range(4))
    table = f"{HEADER},time{rows}\n"
    with pytest.raises(InputError, match=r"time column as well as clearing and period.*period_hours"):
        load_tables(tmp_path, table, table)
    for key in ({"period_hours": 0.25}, {"timezone": "UTC"}):
        assert load_tables(tmp_path, table, table, **key).calendar.hours.tolist() == [0.25] * 4


def test_a_comma_that_may_have_shifted_cells_is_pointed_out(tmp_path):
    with pytest.warns(VlbWarning, match="rows of 5 and of 6 cells"):
        load_tables(
            tmp_path, f"{HEADER},note\n1,1,g,1,250,40\n1,1,h,3,20\n", BIDS, columns={"ignore": "note"}
        )
