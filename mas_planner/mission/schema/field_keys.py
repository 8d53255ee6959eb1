"""The keys of a mission's `field`, `prior` and `quantities`."""

from typing import Any, Literal

from pydantic import model_validator

from mas_planner.files.points import Points
from mas_planner.mission.schema.model_keys import ModelSection
from mas_planner.mission.schema.value_types import (
    Count,
    KeyProblem,
    Measured,
    NotNegative,
    Number,
    Section,
)
from mas_planner.mission.world.currents import CurrentKeys


class FieldSection(Measured):
    random: bool | Literal["patch"] = False
    """Draw the field from `model`, or from a log-GP with hotspots where that is silent. `patch`
    draws one ragged bloom in clear water, whatever the model."""
    example: Literal["salish_sea", "stratified_lake"] | None = None
    """Depths from matplotlib's sample data; or the oxygen in the volume of a made-up lake, which
    `seed` draws."""
    noise: NotNegative = 0.0
    """The standard deviation of the noise on each simulated reading."""
    current: CurrentKeys | None = None
    """The current that simulated boats really meet, where that is not `area.current`. The planner
    is not told of it."""

    @model_validator(mode="after")
    def _one_source(self) -> "FieldSection":
        self._one_of("file", "random", "example")
        return self


class PriorSection(Measured):
    random: Count | None = None
    """Take this many random cells of the simulated truth as the earlier readings."""
    instrument: str | None = None
    """The column that says which sensor or run took a row. Without it, runs are
    [found](instruments.md#runs)."""
    offset: Number | dict[str, Number] | None = None
    """By how much every instrument reads high, or some by name, as `{boat0: 0}`. The others' are
    learnt."""
    drift: Number | dict[str, Number] | None = None
    """By how much the offset grows in an hour, given as `offset` is."""

    @model_validator(mode="after")
    def _one_source(self) -> "PriorSection":
        self._one_of("file", "random")
        for key in ("instrument", "offset", "drift"):
            if getattr(self, key) is not None and not self.file:
                raise KeyProblem(key, "it applies to a `file`; give one, or leave it out")
        return self

    def read(self, **more: Any) -> Points:
        return super().read(instrument=self.instrument, logged=True)


class QuantitySection(Section):
    unit: str | None = None
    """Its unit, for labels only."""
    threshold: Number | None = None
    """The report gives the area on either side of it."""
    weight: NotNegative = 1.0
    """How much routes serve it. Equal weights count an equal share of each one's variance alike."""
    bottles: bool = False
    """It is sampled only at the robots' stations, in [bottles](quantities.md#bottles)."""
    field: FieldSection | None = None
    """Its simulated truth: another file, or keys that differ from the top level's."""
    prior: PriorSection | None = None
    """Its earlier readings: another file, or keys that differ from the top level's."""
    model: ModelSection | None = None
    """Its own model. It shares the top level's `covariates`, `keep_outliers` and `time_scale`."""
