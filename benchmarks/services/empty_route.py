"""A route that does nothing, on the HTTP server that this release's gateway uses."""

import asyncio
import os

from fastapi import FastAPI

from wattfair_services.runtime.web import listen, serve_http

app = FastAPI()


@app.get("/healthz")
@app.put("/v1/markets/{market}/rounds/{round}/bid")
async def empty() -> None:
    return None


if __name__ == "__main__":
    asyncio.run(serve_http(app, listen("127.0.0.1", int(os.environ["WATTFAIR_PORT"]))))
