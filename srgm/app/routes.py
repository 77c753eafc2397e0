"""The app's addresses. The library's work is done on one thread, in the order of the requests."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Mount, Route

from srgm.app import form
from srgm.app.files import EXAMPLES, MOST_MEGABYTES, Files, check_size
from srgm.app.jobs import Pool
from srgm.app.pages import COMMANDS, page
from srgm.app.progress import Progress
from srgm_lib.errors import InputError

if TYPE_CHECKING:
    from srgm.app.published import Published
    from srgm.app.session import Session

R = TypeVar("R")

_SECONDS_BETWEEN_UPDATES = 0.1


class App:
    def __init__(self, folder: Path, out: str | None, workers: int | None) -> None:
        self._files, self._out = Files(folder), out
        self._thread, self._open = ThreadPoolExecutor(1), ExitStack()
        self._unfinished = set[Progress]()
        self._session = self._thread.submit(self._start, workers)

    def _start(self, workers: int | None) -> "Session":
        """The imports take seconds, which pass while the user looks for a file."""
        pool = self._open.enter_context(closing(Pool(workers)))
        from srgm.app.session import Session

        return Session(self._files, pool)

    def cancel(self) -> None:
        for progress in self._unfinished:
            progress.cancel()

    def close(self) -> None:
        self.cancel()
        self._thread.shutdown(cancel_futures=True)
        self._open.close()

    def routes(self, token: str) -> Starlette:
        routes = [
            Route("/", self.index),
            Route("/uploads", self.upload, methods=["POST"]),
            Route("/examples", self.example, methods=["POST"]),
            Route("/analysis", self.analysis, methods=["POST"]),
            Route("/results/{key}", self.result),
        ]
        if self._out:
            routes += [Route("/published", self.nights), Route("/published/{run}", self.night)]
        handlers = dict.fromkeys((InputError, OSError, ClientDisconnect), self._refused)
        return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)

    def _refused(self, _: Request, error: Exception) -> Response:
        status = 500 if isinstance(error, OSError) else 400
        return PlainTextResponse(self._files.without_folders(str(error)), status)

    async def index(self, _: Request) -> Response:
        facts = {"examples": EXAMPLES, "megabytes": MOST_MEGABYTES, "commands": COMMANDS}
        return page("index.html", steps=form.steps(), out=self._out, **facts)

    async def upload(self, request: Request) -> Response:
        """The body is the file."""
        name = request.query_params.get("name", "")
        check_size(int(request.headers.get("content-length", 0)), name)
        return JSONResponse({"key": await self._files.receive(name, request.stream())})

    async def example(self, request: Request) -> Response:
        return JSONResponse({"key": self._files.example(request.query_params.get("name", ""))})

    async def analysis(self, request: Request) -> Response:
        """Lines of JSON: the progress, then the outcome. A closed connection cancels the work."""
        try:
            asked = form.Request.model_validate_json(await request.body())
        except ValidationError as error:
            raise InputError(f"The request is not one that the page makes: {error}") from None

        async def lines() -> AsyncIterator[str]:
            self._unfinished.add(progress := Progress())
            work = self._thread.submit(lambda: self._session.result().respond(asked, progress))
            waiting = asyncio.wrap_future(work)
            waiting.add_done_callback(lambda done: done.cancelled() or done.exception())
            try:
                while (await asyncio.wait([waiting], timeout=_SECONDS_BETWEEN_UPDATES))[1]:
                    if progress.cancelled.done() or await request.is_disconnected():
                        return
                    yield json.dumps({"progress": progress.shown()}) + "\n"
                yield json.dumps(self._outcome(work)) + "\n"
            finally:
                progress.cancel()
                self._unfinished.discard(progress)

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    def _outcome(self, work: Future[dict[str, str]]) -> dict[str, str]:
        if (error := work.exception()) is None:
            return work.result()
        if isinstance(error, InputError | OSError):
            return {"refusal": self._files.without_folders(str(error))}
        if isinstance(error, CancelledError):
            return {"refusal": "The work was cancelled."}
        logging.getLogger(__name__).error("The analysis failed.", exc_info=error)
        return {"refusal": f"srgm failed with {error!r}. Its terminal has the details."}

    async def result(self, request: Request) -> Response:
        path = self._files.result(request.path_params["key"])
        return FileResponse(path, filename=path.name, content_disposition_type="inline")

    @cached_property
    def _published(self) -> "Published":
        from srgm.app.published import Published

        return Published(str(self._out))

    async def _beside_the_analysis(self, call: Callable[[], R]) -> R:
        await asyncio.wrap_future(self._session)  # Two threads must not import at once.
        return await asyncio.to_thread(call)

    async def nights(self, _: Request) -> Response:
        datasets = await self._beside_the_analysis(lambda: self._published.datasets())
        return page("published.html", datasets=datasets, out=self._out)

    async def night(self, request: Request) -> Response:
        run_id = request.path_params["run"]
        report = await self._beside_the_analysis(lambda: self._published.report(run_id))
        # Others may write to that folder, so its pages get none of the rights of the app's own.
        policy = "sandbox allow-scripts allow-modals; default-src 'none'; img-src data:; "
        policy += "script-src 'unsafe-inline'; style-src 'unsafe-inline'"
        return HTMLResponse(report, headers={"Content-Security-Policy": policy})
