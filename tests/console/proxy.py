"""A proxy on loopback that serves the gateway under a prefix, and can drop every connection."""

import asyncio
import re
from contextlib import asynccontextmanager, suppress

PREFIX = "/town/energy"
_REQUEST_LINE = re.compile(rb"^(GET|PUT|POST|DELETE) (/\S*) HTTP/1\.1\r$", re.MULTILINE)


class Proxy:
    def __init__(self, gateway):
        self.url, self.is_down, self.outside_the_prefix = None, False, []
        self._gateway, self._writers = gateway, set()

    def cut(self):
        self.is_down = True
        for writer in self._writers:
            writer.transport.abort()

    def _without_prefix(self, line):
        method, path = line.groups()
        if not path.startswith(f"{PREFIX}/".encode()):
            self.outside_the_prefix.append(path)
        return b"%s %s HTTP/1.1\r" % (method, path.removeprefix(PREFIX.encode()))

    async def serve(self, requests, to_browser):
        if self.is_down:
            to_browser.transport.abort()
            return
        answers, to_gateway = await asyncio.open_connection(self._gateway.host, self._gateway.port)
        self._writers |= {to_browser, to_gateway}
        await asyncio.gather(
            _pass_on(requests, to_gateway, lambda data: _REQUEST_LINE.sub(self._without_prefix, data)),
            _pass_on(answers, to_browser, bytes),
        )


async def _pass_on(reader, writer, change):
    with suppress(OSError):
        while data := await reader.read(2**16):
            writer.write(change(data))
    writer.close()


@asynccontextmanager
async def proxy_to(gateway):
    proxy = Proxy(gateway)
    async with await asyncio.start_server(proxy.serve, "127.0.0.1", 0) as server:
        proxy.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}{PREFIX}"
        try:
            yield proxy
        finally:
            proxy.cut()
