"""The manual names all that the product has, and the figures that it repeats from the code are the code's."""

import re
import tomllib
from pathlib import Path

import vlbmarket
from vlbmarket.audit import CHECKS
from vlbmarket.base import limits
from vlbmarket.config.schema import StudyConfig
from vlbmarket.methods.catalogue import BUILT_IN
from vlbmarket.results.columns import COLUMNS

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}


def unnamed(names, *pages):
    """The names that appear nowhere in the code spans and code blocks of these pages."""
    code = re.findall(r"```.*?```|`[^`]+`", "\n".join(PAGES[page] for page in pages), re.DOTALL)
    return set(names) - set(re.findall(r"\w+", " ".join(code)))


def test_every_config_key_is_named():
    schema = StudyConfig.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", ())}
    assert {"output", "energy_mwh", "shortfall_price"} <= keys
    assert unnamed(keys, *PAGES) == set()


def test_every_table_and_column_is_named():
    assert unnamed({*COLUMNS, *(name for table in COLUMNS.values() for name in table)}, "tables") == set()


def test_every_method_and_check_is_named():
    assert unnamed(BUILT_IN, "model", "owners") == set()
    assert unnamed(CHECKS, "audit") == set()


def test_the_api_reference_has_the_public_names():
    assert sorted(re.findall(r"^::: vlbmarket\.(\w+)$", PAGES["api"], re.MULTILINE)) == sorted(
        vlbmarket.__all__
    )


def test_the_layout_lists_the_layers_in_their_order():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    rows = re.findall(r"^\| (`.+?`) \|", PAGES["layout"].split("\n## ")[0], re.MULTILINE)
    assert [*(row.replace("`", "").replace(", ", " | ") for row in rows), "__main__"] == layers[::-1]


def test_the_limits_are_those_of_the_code():
    stated = [
        f"scenarios in a study | {limits.MAX_SCENARIOS:,} |",
        f"clearings in a market | {limits.MAX_CLEARINGS:,} |",
        f"periods in a market | {limits.MAX_PERIODS:,} |",
        f"orders in a market | {limits.MAX_ROWS:,} |",
        f"unpacked | {limits.MAX_UNPACKED_BYTES / 2**30:g} GiB |",
        f"| {limits.MAX_CONFIG_BYTES / 2**20:g} MiB, {limits.MAX_YAML_DEPTH} levels deep, "
        f"{limits.MAX_YAML_VALUES:,} values |",
    ]
    assert [row for row in stated if row not in PAGES["config"]] == []
