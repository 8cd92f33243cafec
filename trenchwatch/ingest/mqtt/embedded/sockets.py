"""A socket that can be read to its end after the client has hung up."""

import socket
from collections.abc import Iterable
from typing import Any


class ReadToTheEnd(socket.socket):
    """asyncio closes a socket at its first error, and drops whatever the system or TLS still holds unread.

    A logger that hangs up without reading its acknowledgements causes such an error, with its readings still unread.
    """

    def send(self, data: Any, *flags: Any) -> int:
        try:
            return super().send(data, *flags)
        except ConnectionError:
            return len(data)

    def sendmsg(self, buffers: Iterable[Any], *options: Any) -> int:
        parts = list(buffers)
        try:
            return super().sendmsg(parts, *options)
        except ConnectionError:
            return sum(map(len, parts))

    def recv_into(self, *arguments: Any, **options: Any) -> int:
        try:
            return super().recv_into(*arguments, **options)
        except ConnectionError:
            return 0
