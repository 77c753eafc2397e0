"""Settings that say how a series is fitted, forecast and judged."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from srgm_lib.settings.programmes import ProgrammeSettings

Method = Literal["mle", "lse"]
Criterion = Literal["aic", "aicc", "bic", "sse", "mse", "predictive_error"]
OptimizerName = Literal[
    "nelder-mead", "l-bfgs-b", "tnc", "slsqp", "powell", "trust-constr", "cobyqa", "newton"
]

Family = Literal["release", "stream", "test"]


def rate_limit(target_intensity: float | None, target_mtbf: float | None) -> float | None:
    """The stricter of the two, as the most failures in a time unit."""
    return min(filter(None, (target_intensity, target_mtbf and 1 / target_mtbf)), default=None)


class AnalysisSettings(ProgrammeSettings):
    models: list[str] = Field(
        [], description="Models to fit; default: all but phase_type (see `srgm models`)."
    )
    optimizers: list[OptimizerName] = Field(
        list(get_args(OptimizerName)),
        min_length=1,
        description="Optimizers to run. For many series, use only `newton`.",
    )
    method: Method = Field("mle", description="Maximum likelihood or least squares.")
    criterion: Criterion = Field(
        "aic", description="The model with the lowest value of this criterion is selected."
    )
    plugins: list[str] = Field([], description="Python files or modules that register models.")
    schneidewind_s: int | None = Field(
        None, ge=1, description="First interval s of Schneidewind 2 and 3; default: least MSE."
    )
    instructions: int | None = Field(
        None, ge=1, description="Instruction count of the program, for Shooman's model."
    )
    horizon: float | None = Field(
        None,
        gt=0,
        lt=1e30,
        description="How far to forecast, in time units; default: 25% of the history's length.",
    )
    bootstrap: int = Field(
        199,
        ge=99,
        le=100_000,
        description="Number of bootstrap samples for fit tests and least-squares intervals.",
    )
    seed: int = Field(0, ge=0, description="Seed of every random draw.")
    mission_time: float | None = Field(
        None, gt=0, description="Length of a mission, in time units, for its reliability."
    )
    target_intensity: float | None = Field(
        None, gt=0, description="Release target: at most this many failures per time unit."
    )
    target_mtbf: float | None = Field(
        None,
        gt=1e-300,
        lt=1e300,
        description="Release target: at least this mean time between failures.",
    )
    target_reliability: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Release target: at least this chance of a mission with no failure.",
    )
    target_open: int | None = Field(
        None, ge=0, description="Release target: at most this many issues are open."
    )
    confidence: float = Field(
        0.9, ge=0.5, lt=1, description="Probability needed for the verdict met or not met."
    )
    family: Family | None = Field(
        None,
        description="What the series is, for the forecast: the bugs of one release, an ongoing "
        "stream of failures, or a test campaign.",
    )
    effort_budget: float | None = Field(
        None, gt=0, description="Effort of the next interval, to split between the covariates."
    )
    cost_test_failure: float | None = Field(
        None, ge=0, description="Cost of a failure found in testing."
    )
    cost_field_failure: float | None = Field(
        None,
        gt=0,
        description="Cost of a failure after release. The forecast is then also given in money.",
    )
    cost_test_time: float | None = Field(
        None, gt=0, description="Cost of testing for one time unit."
    )
    life_cycle: float | None = Field(
        None, gt=0, description="Time at which the product's life ends; default: never."
    )

    @property
    def rate_limit(self) -> float | None:
        return rate_limit(self.target_intensity, self.target_mtbf)

    @property
    def has_target(self) -> bool:
        return bool(self.rate_limit or self.target_reliability) or self.target_open is not None

    @model_validator(mode="after")
    def _questions_are_complete(self) -> Self:
        if self.target_reliability is not None and self.mission_time is None:
            raise ValueError("target_reliability needs mission_time, the length of the mission")
        if self.discrimination_ratio is not None and self.rate_limit is None:
            raise ValueError("discrimination_ratio needs target_intensity or target_mtbf")
        costs = (self.cost_test_failure, self.cost_field_failure, self.cost_test_time)
        if None in costs and (self.cost_test_failure, self.cost_test_time) != (None, None):
            raise ValueError(
                "A release time needs cost_test_failure, cost_field_failure and cost_test_time"
            )
        return self
