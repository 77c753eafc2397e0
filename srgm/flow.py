"""The pipeline for Python callers. Prefect is imported by the first call."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from srgm_lib.errors import InputError

if TYPE_CHECKING:
    from srgm_tasks.publishing import Published

Input = str | os.PathLike[str]


def pipeline(
    inputs: Input | Iterable[Input], *, schedule_timezone: str | None = None, **settings: Any
) -> "Published":
    """Runs the Prefect flow of `srgm run`. Inside another flow, it is a subflow.

    Args:
        inputs: files, folders, glob patterns or a database address.
        schedule_timezone: if given, the as-of date is the last whole day in this time zone before
            the calling flow run was due, unless `as_of` names one.
        settings: the flags of `srgm run`, spelt as for `analyse`.

    Returns:
        The `address` of the run's folder, whether it `is_new`, and the `run` with its `run_id`,
        `dataset` and `as_of`.

    Raises:
        InputError: the data cannot be used, or a setting is wrong.
    """
    from srgm_flows.pipeline import pipeline as flow
    from srgm_lib.api.calls import from_keywords
    from srgm_lib.settings.passwords import SOURCE_PASSWORD, refuse_secrets
    from srgm_tasks.deployed.schedule import with_scheduled_as_of

    is_several = isinstance(inputs, Iterable) and not isinstance(inputs, str)
    given: list[Any] = list(inputs) if is_several else [inputs]  # type: ignore[arg-type]
    if hasattr(inputs, "columns") or not all(isinstance(it, str | os.PathLike) for it in given):
        raise InputError(
            "Prefect records a flow's inputs, so give paths or a database address. "
            "Write a frame to a file first, or use srgm.analyse."
        )
    names = [*map(os.fspath, given)]
    for name in names:  # Before Prefect records it.
        refuse_secrets(name, SOURCE_PASSWORD)
    return flow(names, with_scheduled_as_of(from_keywords(settings), schedule_timezone))
