"""What is served beside the pages: the pre-trade check, exports and source files."""

from pathlib import PurePosixPath
from urllib.parse import quote

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response, StreamingResponse
from pydantic import BaseModel, ConfigDict, StrictFloat, StrictInt, StrictStr

from ballast.analysis.exploring.archive import Archive
from ballast.reporting.views.standing import standing_warnings
from ballast.schemas.errors import BallastError, ConfigError, DataError, VerificationError
from ballast.ui.contents import LISTINGS
from ballast.ui.listings import as_csv
from ballast.ui.visit import Visit, in_background

Change = dict[str, StrictStr | StrictInt | StrictFloat | None]


class Proposal(BaseModel):
    """`positions` and `loans` hold the rows of files of changes."""

    model_config = ConfigDict(extra="forbid")

    run: str | None = None
    book: str | None = None
    positions: list[Change] = []
    loans: list[Change] = []


def routes_on(archive: Archive) -> FastAPI:
    app = FastAPI(openapi_url=None)  # whose pages would load their scripts from outside

    @app.post("/api/what-if")
    async def what_if(proposal: Proposal) -> Response:
        return JSONResponse(await in_background(lambda: _pre_trade_check(archive, proposal)))

    @app.get("/export.csv")
    def export(request: Request) -> Response:
        query = dict(request.query_params)
        page = query.pop("of", "/capital")
        if page not in LISTINGS:
            raise ConfigError(f"There is nothing to export of '{page}'. Use a page's own link.")
        visit = Visit.of(archive, page, query)
        lines = as_csv(LISTINGS[page](visit), visit)
        return StreamingResponse(lines, media_type="text/csv", headers=_saved_as(f"{visit.opened.run.id}.csv"))

    @app.get("/source")
    def source(run: str, feed: str) -> Response:
        opened = archive.open(run).run
        stored = opened.manifest["inputs"].get(feed)
        if stored is None or "sha256" not in stored:
            raise ConfigError(f"The run has no file for '{feed}'. Use a page's own link.")
        headers = _saved_as(PurePosixPath(stored["source"]).name)
        return Response(opened.input(stored["sha256"]), media_type="application/octet-stream", headers=headers)

    app.add_exception_handler(BallastError, _refusal)
    app.add_exception_handler(RequestValidationError, _refusal)
    return app


def _pre_trade_check(archive: Archive, proposal: Proposal) -> dict[str, object]:
    if not (proposal.positions or proposal.loans):
        raise ConfigError("The request changes nothing. Give rows under `positions` or `loans`.")
    if not proposal.book and proposal.run not in archive.register().runs and len(books := archive.books()) > 1:
        raise ConfigError(f"The store has several books: {', '.join(books)}. Give `book`, or a run's id as `run`.")
    opened = archive.open(proposal.run, proposal.book)
    result = archive.what_if(opened.run.id, proposal.positions, proposal.loans)
    return result.figures | {"warnings": [*result.warnings, *standing_warnings(opened.run.id, opened.standing)]}


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = [f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:10]]
        return JSONResponse({"error": f"The request is not of the right form. {'; '.join(faults)}."}, 422)
    found = (
        [{**vars(fault), "rows": list(fault.rows)} for fault in error.faults] if isinstance(error, DataError) else []
    )
    return JSONResponse({"error": str(error), "faults": found}, 500 if isinstance(error, VerificationError) else 422)


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
