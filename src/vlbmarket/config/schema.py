"""The keys of a study and of its cases."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from vlbmarket.config.base import NUMERIC, Count, Name, Number, Positive, Section, Share
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.markets import MarketConfig
from vlbmarket.config.storage import Storages, allow_changes, allow_changes_in_schema
from vlbmarket.config.targets import TargetsConfig
from vlbmarket.errors import suggest
from vlbmarket.limits import MAX_SCENARIOS
from vlbmarket.methods import METHODS, Options, PriceRule, Solver


def _known_method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"'{name}' is not a method. {suggest(name, METHODS)}")
    return name


def _no_repeats(values: Any) -> Any:
    if isinstance(values, tuple):
        seen = set()
        for value in values:
            if value in seen:
                raise ValueError(f"lists {value} twice; remove one")
            seen.add(value)
    return values


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _plain_folder(path: str) -> str:
    if not path.strip() or any(letter in "{}" or ord(letter) < 32 for letter in path):
        raise ValueError("must be a folder name without braces, which Snakemake takes for wildcards")
    return path.replace("\\", "/")


MethodName = Annotated[str, AfterValidator(_known_method), Field(json_schema_extra={"enum": [*METHODS]})]
Seed = Annotated[int, Field(ge=0, lt=2**63), NUMERIC]
EndValues = Number | tuple[Number, ...]


class Settings(Section):
    """All of a case that does not describe the market or multiply the scenarios."""

    storage: Storages
    """The storages, by name. With `source: pypsa`, changes to the network's own, or further ones."""
    targets: Annotated[TargetsConfig, Field(discriminator="rule")] | None = None
    """How the level after each clearing is chosen, for `standard` and the VLB methods."""
    methods: Annotated[tuple[MethodName, ...], Field(min_length=1), AfterValidator(_no_repeats)] = (
        "ideal",
        "myopic",
        "standard",
        "vlb",
        "funded_vlb",
    )
    """The methods to run."""
    discount: Share | None = None
    """For `discounted_vlb`: the share by which older lots get cheaper after each clearing."""
    end_value: EndValues | dict[Name, EndValues] | None = None
    """For `end_value`: the value of a MWh left in store; one number or one per clearing, or these by storage."""
    solver: Annotated[Solver, BeforeValidator(_lower_case)] = "highs"
    """The solver of the clearings."""
    price_rule: PriceRule = "midpoint"
    """Which price of a range settles the market and prices the lots."""
    unreachable_target: Literal["nearest", "error"] = "nearest"
    """What to do with a target that is out of reach."""
    merit_order: Literal["reduced", "full"] = "reduced"
    """`full` puts every order into the LP. It gives the same results, slowly."""
    keep_dispatch: bool = False
    """Write the `dispatch` table, with a row for every offer and bid."""

    @model_validator(mode="after")
    def _methods_have_their_settings(self) -> Self:
        for name in self.methods:
            method = METHODS[name]
            needs = {
                "targets": (method.target, "{rule: fixed, share: 0.5}"),
                "discount": (method.uses_discount, "0.05"),
                "end_value": (method.uses_end_value, "30"),
            }
            for key, (is_needed, example) in needs.items():
                if is_needed and getattr(self, key) is None:
                    raise ValueError(
                        f"the method '{name}' needs the key '{key}'; add one like {key}: {example}"
                    )
        return self

    def options(self) -> Options:
        return Options(
            self.solver, self.price_rule, self.unreachable_target, self.merit_order, self.discount or 0.0
        )


class Repeats(Section):
    """The keys that turn a case into many scenarios."""

    seeds: (
        Annotated[Count, Field(le=MAX_SCENARIOS)]
        | Annotated[tuple[Seed, ...], Field(min_length=1), AfterValidator(_no_repeats)]
    ) = 1
    """The seeds of the random parts, or a count n for the seeds 1 to n."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Values for any settings of the case, under dotted keys. Every combination is run with every seed."""

    def seed_list(self) -> tuple[int, ...]:
        return tuple(range(1, self.seeds + 1)) if isinstance(self.seeds, int) else self.seeds


class Case(Repeats, Settings):
    """A market, its storages and the methods to compare."""

    model_config = ConfigDict(json_schema_extra=allow_changes_in_schema)
    _allow_changes = model_validator(mode="before")(allow_changes)

    market: Annotated[MarketConfig, Field(discriminator="source")]
    """Where the offers and bids come from."""
    paper_example: Literal["A", "B", "C", "D"] | None = None
    """Marks the case as one of the paper's examples, to be compared with the printed results."""


class StudyConfig(Section):
    """A vlbmarket study."""

    output: Annotated[str, AfterValidator(_plain_folder)]
    """The folder for the results, relative to the working directory."""
    cases: Annotated[dict[Name, Case], Field(min_length=1)]
    """The cases, by name."""
    figures: FiguresConfig = Field(default_factory=FiguresConfig)
    """How figures look. Changing it clears no market again."""
    job_seconds: Positive = 20
    """Small runs are batched into jobs of about this length. Raise it on a cluster."""
