import asyncio
from unittest.mock import MagicMock, call

from wattfair_services.runtime.whole_answers import HeadHoldingTransport

HEAD = b"HTTP/1.1 200 OK\r\n\r\n"


async def test_a_head_goes_with_its_body_or_else_alone_at_the_next_turn_or_before_a_close():
    socket = MagicMock()
    transport = HeadHoldingTransport(socket)
    for data in (HEAD, b"body", b"more", HEAD):
        transport.write(data)
    await asyncio.sleep(0)
    assert socket.mock_calls == [call.write(HEAD + b"body"), call.write(b"more"), call.write(HEAD)]
    transport.write(HEAD)
    transport.close()
    await asyncio.sleep(0)
    assert socket.mock_calls[3:] == [call.write(HEAD), call.close()]
