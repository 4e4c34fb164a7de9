"""Results, as users get them: the tables, and figures drawn from them."""

import os
from typing import TYPE_CHECKING, Any

from vlbmarket.results.reading import ResultTables, open_tables

if TYPE_CHECKING:  # matplotlib takes long to load, and reading tables does without it
    from matplotlib.figure import Figure


class Results(ResultTables):
    """Result tables by name: `results["summary"]` is a DataFrame. Make one with `clear` or `open_results`.

    >>> import vlbmarket
    >>> market = vlbmarket.load_market(source="synthetic", days=2)
    >>> battery = dict(energy_mwh=400, charge_mw=100, discharge_mw=100, charge_efficiency=1, discharge_efficiency=1)
    >>> results = vlbmarket.clear(**market.arguments(storage={"battery": battery}, methods=["ideal", "myopic"]))
    >>> results["summary"]["method"].tolist()
    ['ideal', 'myopic']
    >>> len(results.read("prices", method="myopic", clearing=1))
    24
    >>> results.figure("welfare").savefig("welfare.png")
    """

    def figure(
        self,
        name: str,
        *,
        case: str | None = None,
        storage: str | None = None,
        scenario: str | None = None,
        clearing: int | None = None,
        **settings: Any,
    ) -> "Figure":
        """Draw one figure of the catalogue, such as `welfare` or `levels`. No file is written.

        `case` and `storage` may be left out where there is only one. `scenario` and `clearing` choose what is
        shown in detail, and `settings` are keys of the config's `figures` section, such as `width` or `labels`.
        """
        from vlbmarket.figures.drawing import single_figure

        detail = {"scenario": scenario, "clearing": clearing}
        return single_figure(self, name, case, storage, detail, settings)


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open a study's output folder, or a copy of its `tables` folder, and check its format version.

    Each table is read from its file when it is asked for.

    >>> import vlbmarket
    >>> battery = dict(energy_mwh=400, charge_mw=100, discharge_mw=100, charge_efficiency=1, discharge_efficiency=1)
    >>> case = {"market": {"source": "synthetic", "days": 2}, "storage": {"battery": battery}, "methods": ["ideal"]}
    >>> no_figures = {"detail": {"base": {"draw": []}}}
    >>> config = {"output": "results", "cases": {"base": case | {"seeds": 2}}, "figures": no_figures}
    >>> _ = vlbmarket.run_study(config)
    >>> len(vlbmarket.open_results("results").read("prices", scenario="seed=2"))
    48
    """
    found = open_tables(folder)
    return Results(found.sources, found.metadata)
