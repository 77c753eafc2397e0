"""The task decorator of all flows: passing faults are retried with back-off, bad data is not."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.states import State
from prefect.utilities import annotations

from srgm_lib.errors import TransientError
from srgm_tasks.progress import warn

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS = [1.0, 4.0, 16.0]


def _may_pass(task: Any, run: Any, state: State) -> bool:
    if not isinstance(state.data, TransientError):
        return False
    if run.run_count <= len(RETRY_DELAYS):
        warn(f"{state.data} Trying again in {RETRY_DELAYS[run.run_count - 1]:g} s.")
    return True


def step(function: Callable[P, R]) -> Task[P, R]:
    """Makes a function a Prefect task. Its arguments are not hashed, nor its result stored."""
    return Task(
        function,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_may_pass,
    )


def quote(argument: R) -> R:
    """A large argument of a task, which Prefect is to pass on without searching it for futures."""
    return cast(R, annotations.quote(argument))
