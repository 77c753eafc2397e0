"""The flow decorator of all flows that take settings."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import httpx
from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.states import Crashed
from prefect.task_runners import ThreadPoolTaskRunner

from srgm_tasks.deployed.recovery import WATCHED, signs_of_life

P = ParamSpec("P")
R = TypeVar("R")


def deployable(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """Makes a function a Prefect flow whose `settings` change only what they name of a
    deployment's.

    Prefect replaces a parameter as a whole. It would also refuse settings that are complete only
    together with the deployment's, so the parameters are validated here, once they are merged.
    """

    def decorate(function: Callable[..., R]) -> Flow[P, R]:
        @wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            context = FlowRunContext.get()
            if not (context and context.flow and context.flow_run and context.flow.fn is run):
                return function(*args, **kwargs)
            given = dict(inspect.signature(function).bind(*args, **kwargs).arguments)
            flow_run = context.flow_run
            if flow_run.deployment_id:
                with get_client(sync_client=True) as client:
                    deployed = client.read_deployment(flow_run.deployment_id).parameters
                given["settings"] = _merged(deployed.get("settings"), given.get("settings"))
            given = context.flow.validate_parameters(given)
            if WATCHED not in flow_run.tags:
                return function(**given)
            try:
                with signs_of_life(flow_run.id):
                    return function(**given)
            except httpx.TransportError as error:
                # No fault of the run's, so it is to be run again.
                return Crashed(message=f"The Prefect server was out of reach: {error}")

        # Tasks wait for tasks of their own, which a user's bound on the threads would block.
        threads: Any = ThreadPoolTaskRunner(max_workers=sys.maxsize)
        return Flow(
            run, name=name, task_runner=threads, persist_result=False, validate_parameters=False
        )

    return decorate


def _merged(deployed: Any, given: Any) -> Any:
    # With that key, it is a template, which the server has already filled in for this run.
    if not isinstance(deployed, dict) or "__prefect_kind" in deployed:
        return given
    return deployed | (given or {}) if isinstance(given, dict | None) else given
