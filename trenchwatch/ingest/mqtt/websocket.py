"""MQTT's stream of bytes inside a WebSocket, in the shape of a socket.

paho's own holds each frame whole however long it is, and answers a ping unmasked, which a server must refuse.
"""

import socket
import ssl

from wsproto import ConnectionType, WSConnection, events
from wsproto.utilities import ProtocolError

_ANSWER_S = 5
_SEND_S = 30


class WebSocket:
    def __init__(self, sock: socket.socket, host: str, port: int, path: str) -> None:
        self._socket = sock
        self._frames = WSConnection(ConnectionType.CLIENT)
        self._received = b""
        self._is_open = False
        name = f"[{host}]" if ":" in host else host
        usual_port = 443 if isinstance(sock, ssl.SSLSocket) else 80
        authority = name if port == usual_port else f"{name}:{port}"
        try:
            sock.settimeout(_ANSWER_S)
            self._send(events.Request(authority, path, subprotocols=["mqtt"]))
            while not self._is_open:
                self._read(4096)
        except OSError:
            sock.close()
            raise

    def recv(self, size: int) -> bytes:
        while not self._received:
            self._read(size)
        data = self._received[:size]
        self._received = self._received[size:]
        return data

    def _read(self, size: int) -> None:
        data = self._socket.recv(size)
        if not data:
            raise ConnectionError("the broker closed the connection")
        try:
            self._frames.receive_data(data)
            self._received += b"".join(map(self._content, self._frames.events()))
        except ProtocolError:
            raise ConnectionError("did not answer as a WebSocket. Check the port") from None

    def _content(self, event: events.Event) -> bytes:
        match event:
            case events.BytesMessage():
                return bytes(event.data)
            case events.AcceptConnection():
                self._is_open = True
            case events.Ping():
                self._send(event.response())
            case events.RejectConnection():
                raise ConnectionError(f"refused the WebSocket with HTTP {event.status_code}. Check the path")
            case events.CloseConnection():
                raise ConnectionError("the broker closed the connection")
        return b""

    def _send(self, event: events.Event) -> None:
        before = self._socket.gettimeout()
        self._socket.settimeout(_SEND_S)
        try:
            self._socket.sendall(self._frames.send(event))
        except ProtocolError:
            raise ConnectionError("the connection was closed") from None
        finally:
            self._socket.settimeout(before)

    def sendall(self, data: bytes) -> None:
        self._send(events.BytesMessage(bytes(data)))

    def send(self, data: bytes) -> int:
        self.sendall(data)
        return len(data)

    def pending(self) -> int:
        if isinstance(self._socket, ssl.SSLSocket):
            return len(self._received) + self._socket.pending()
        return len(self._received)

    def settimeout(self, seconds: float) -> None:
        self._socket.settimeout(seconds)

    def setblocking(self, flag: bool) -> None:
        self._socket.setblocking(flag)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()
