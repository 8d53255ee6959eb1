"""The keys of a mission's `model` and `cost`."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from mas_planner.errors import suggest
from mas_planner.mission.schema.value_types import (
    Angle,
    Count,
    Delay,
    Duration,
    KeyProblem,
    Length,
    LengthPair,
    NotNegative,
    Number,
    NumberPair,
    Positive,
    Section,
    Table,
    as_list,
)
from mas_planner.models.classes.belief import KINDS
from mas_planner.models.classes.weeds import CROPS

MAX_CLASSES = 32  # more is likely a column of numbers given by mistake. By judgement.
Chance = Annotated[NotNegative, Field(lt=1)]


def _log_weights(numbers: Any) -> Any:
    if any(abs(number) > 50 for number in numbers):
        raise ValueError("it is a log weight, so keep it between -50 and 50")
    return numbers


def _crop(name: str) -> str:
    if name not in CROPS:
        raise ValueError(f"no crop '{name}'; {suggest(name, CROPS)}")
    return name


class Covariate(Table):
    @model_validator(mode="after")
    def _with_a_file(self) -> "Covariate":
        self._one_of("file")
        return self


def _chance_or_file(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """Choose the form before validating, so that an error is about the one that was meant."""
    if isinstance(value, dict | Covariate):
        return Covariate.model_validate(value)
    if isinstance(value, str):  # YAML reads 1e-2 as text
        with suppress(ValueError):
            value = float(value)
    if type(value) not in (int, float) or not 0 <= value < 1:
        raise ValueError(
            "should be a chance from 0 to under 1, or {file: …} with one for each cell"
        )
    return float(value)


def _class_or_seen(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValueError:
        raise ValueError("should be a class, numbered from 0, or the word seen") from None


class ModelSection(Section):
    kind: Literal["gp", "lgp", "potts", "occurrence"] | None = None
    """`gp`; `lgp` for a positive field with hotspots; `potts` for classes; `occurrence` for a
    presence that can be missed. Left out, it is chosen between the first two."""
    kernel: Literal["squared_exponential", "matern12", "matern32", "matern52"] | None = None
    """From rough to smooth: `matern12`, `matern32`, `matern52` or `squared_exponential`. It is the
    last if only `length_scale` is given."""
    mean: Number | None = None
    """The field's mean. For `lgp`, it and the variances are those of the natural log."""
    length_scale: LengthPair | None = None
    """Metres: one number, or two: along `angle`, and across it."""
    depth_scale: Length | None = None
    """Metres: the length downwards, in a [volume](depth.md)."""
    angle: Annotated[Angle, Field(ge=-360, le=360)] | None = None
    """The direction of the first length scale, in degrees anticlockwise from east. It is 0 in a
    model that is otherwise given in full."""
    signal_variance: Positive | None = None
    """The variance of the smooth part of the field: the partial sill."""
    noise_variance: NotNegative | None = None
    """The variance of the part that neighbouring cells do not share: the nugget."""
    detection_limit: Positive | None = None
    """For `lgp`: a reading below it counts as half of it. By default the least positive reading."""
    time_scale: Duration | None = None
    """Seconds of age that count as one length scale of distance. Left out, it is learnt where the
    readings show that the field [changes](changing.md)."""
    keep_outliers: bool = False
    """Trust every reading, even one that [looks false](maps.md#false-readings)."""
    covariates: Annotated[list[Covariate], BeforeValidator(as_list), Field(max_length=12)] = Field(
        default_factory=list
    )
    """Maps that the field may follow, each with the keys of `field`; on any grid, and with gaps."""
    classes: Annotated[Count, Field(ge=2, le=MAX_CLASSES)] | None = None
    """From here on the keys are for classes, numbered from 0. By default, as many as appear."""
    names: list[str] | None = None
    """What each class means, for legends. With `cost.weeds`, they are its densities by default."""
    coupling: Annotated[NumberPair, AfterValidator(_log_weights)] | None = None
    """β: one number, or `[along x, along y]`. Left out, it is 0.58 until there are 50 looks,
    and is learnt from then on."""
    bias: Annotated[list[Number], AfterValidator(_log_weights)] | None = None
    """α for each class; for `occurrence`, of presence where the covariate is 0 and 1. Left out,
    it is zeros, and is learnt if `coupling` is."""
    commonest: Annotated[Count | Literal["seen"], WrapValidator(_class_or_seen)] | None = None
    """In place of `bias`: every other class gets -0.2. `seen` goes by the looks so far."""
    graded: NotNegative | None = None
    """D: neighbours of classes k and l score 1 - abs(k - l) / D. Otherwise only equals score."""
    active_detection: Annotated[Positive, Field(le=1)] | None = None
    """For `occurrence`: the chance that a search finds what is there. By default 1."""
    passive_detection: Annotated[Chance | Covariate, WrapValidator(_chance_or_file)] | None = None
    """The chance that a presence is reported unsought: one number, or a file of one for each
    cell, with the keys of `field`. Give the reports as prior readings of 1."""
    covariate: Table | None = None
    """A file of 0 or 1 for each cell, with the keys of `field`. An absent cell is 0."""
    estimate: Literal["mpm", "map"] | None = None
    """Each cell's likeliest class (`mpm`), or the likeliest whole map (`map`). By default `map` if
    that is `planner.criterion`, or else `mpm`."""
    weights: list[Positive] | None = None
    """What a right cell of each class is worth to the planner."""
    mapped: Covariate | None = None
    """A file like `covariate`, of 1 in the cells that the plan and the scores are for. By default
    all."""
    observable: Covariate | None = None
    """A file like `covariate`, of 1 in the cells that may be looked at. Robots may still cross the
    others."""

    @property
    def class_tables(self) -> dict[str, Table]:
        """The files of one value for each cell, by key."""
        keys = "covariate", "passive_detection", "mapped", "observable"
        return {key: table for key in keys if isinstance(table := getattr(self, key), Table)}

    @property
    def discrete(self) -> bool:
        return self.kind in KINDS

    @model_validator(mode="after")
    def _check_keys_suit_the_kind(self) -> "ModelSection":
        for key in self._keys_of_other_kinds():
            value = getattr(self, key)
            if value not in (None, []) and value is not False:
                meant_plural = key == "covariate" and not self.discrete
                fix = "use covariates" if meant_plural else "check model.kind"
                kind = self.kind or "gp or lgp"
                raise KeyProblem(key, f"it does not apply to kind {kind}; {fix}")
        self._one_of("bias", "commonest", optional=True)
        if self.kind == "occurrence":
            self.classes = self.classes or 2
            if self.bias and len(self.bias) == 1:  # the same, whatever the covariate
                self.bias = self.bias * 2
            if self.classes != 2:
                raise KeyProblem("classes", "occurrence has two, absent and present; leave it out")
        for key in ("bias", "weights", "names"):
            count = len(getattr(self, key) or ())
            if not self.classes and 2 <= count <= MAX_CLASSES:
                self.classes = count
            if getattr(self, key) is not None and count != self.classes:
                item = "name" if key == "names" else "number"
                classes = self.classes or "two or more"
                raise KeyProblem(key, f"give one {item} for each of the {classes} classes")
        return self

    def _keys_of_other_kinds(self) -> list[str]:
        keys = [key for key in type(self).model_fields if key != "kind"]
        split = keys.index("classes")  # those for numbers come first
        if self.kind == "potts":
            return [*keys[:split], "active_detection", "passive_detection", "covariate"]
        if self.kind == "occurrence":
            return [*keys[:split], "graded", "commonest"]
        return keys[split:]

    @model_validator(mode="after")
    def _consistent(self) -> "ModelSection":
        if self.kind is None and self.detection_limit is not None:
            self.kind = "lgp"
        stated = self.mean, self.signal_variance, self.noise_variance
        if self.kind is None and any(value is not None for value in stated):
            raise ValueError(
                "a mean or variance is on the log scale for lgp and not for gp; set model.kind"
            )
        variance = (self.signal_variance or 0) + (self.noise_variance or 0)
        if self.kind == "lgp" and (abs(self.mean or 0) > 100 or variance > 50):
            raise ValueError(
                "for lgp the mean and variances are those of the natural log; lower them"
            )
        if self.kernel is None and self.length_scale is not None:
            self.kernel = "squared_exponential"  # a length means little without its kernel
        return self


class Weeds(Section):
    period: Literal[0, 1] = 0
    """0 if the crop covers under 30% of the ground, or else 1."""
    system: Annotated[Count, Field(ge=1, le=5)] = 1
    """1 is conventional; 2 to 5 use less and less herbicide."""
    crop: Annotated[str, AfterValidator(_crop)] = "winter_wheat"
    """Or `none`, `winter_barley`, `winter_horse_bean`, `winter_rape`, `sorghum`, `spring_barley`
    or `corn`."""
    other_species: NotNegative = 0.0
    """How many other weeds a quadrat holds."""


class CostSection(Table):
    by_class: list[Delay] | None = None
    """Seconds for each class that a look may see."""
    weeds: Weeds | None = None
    """Bonneau's time model of a weed survey. It also sets the default speed, to a walk."""
    overshoot: bool = False
    """Let a look begin while any time is left, as in the papers, and so overrun `duration`."""
