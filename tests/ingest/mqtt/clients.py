"""Clients for the tests: paho, Mosquitto's own, and bare bytes laid out as in the MQTT 3.1.1 and 5 specifications."""

import json
import queue
import socket
import subprocess

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from tests.conftest import need
from tests.servers import PASSWORD

P25 = "trenchwatch/shaft/P25"


def reading(number=0, kpa=189.0):
    return json.dumps({"time": 1_775_000_000 + number, "pressure_kpa": kpa})


def mosquitto_pub(port, *flags, lines=()):
    need("mosquitto_pub")
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), *map(str, flags)]
    text = "".join(f"{line}\n" for line in lines)
    return subprocess.run(command, input=text, text=True, capture_output=True, timeout=60).returncode


class Paho:
    """Each call waits for the broker's answer."""

    def __init__(self, port, name=None, password=PASSWORD, client_id="", clean=True, version=MQTTv311, **options):
        is_5 = version == MQTTv5
        self.client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            None if is_5 else clean,
            protocol=version,
            reconnect_on_failure=False,
        )
        self.messages, self._answers = queue.SimpleQueue(), queue.SimpleQueue()
        self.client.on_connect = lambda _client, _data, flags, reason, _: self._answers.put((flags, reason))
        self.client.on_subscribe = lambda _client, _data, _id, reasons, _: self._answers.put(reasons)
        self.client.on_unsubscribe = self.client.on_subscribe
        self.client.on_publish = lambda _client, _data, _id, reason, _: self._answers.put(reason)
        self.client.on_message = lambda _client, _data, message: self.messages.put(message)
        if name:
            self.client.username_pw_set(name, password)
        if will := options.pop("will", None):
            self.client.will_set(*will)
        if is_5:
            options["clean_start"] = clean
        self.client.connect("127.0.0.1", port, **options)
        self.client.loop_start()
        flags, self.reason = self._answer()
        self.is_resumed = flags.session_present

    def _answer(self):
        return self._answers.get(timeout=30)

    def subscribe(self, topic, *arguments, **options):
        self.client.subscribe(topic, *arguments, **options)
        return self._answer()[0].value

    def unsubscribe(self, topic):
        self.client.unsubscribe(topic)
        self._answer()

    def publish(self, topic, payload, qos=1, **options):
        self.client.publish(topic, payload, qos, **options)
        return self._answer()

    def next(self):
        return self.messages.get(timeout=30)

    def payloads_until(self, last):
        """The broker keeps order, so what has not come before a later message never will."""
        return list(iter(lambda: self.next().payload, last))

    def die(self):
        self.client.socket().shutdown(socket.SHUT_RDWR)
        self.client.loop_stop()

    def leave(self):
        self.client.disconnect()
        self.client.loop_stop()


def text(value):
    return len(value.encode()).to_bytes(2) + value.encode()


def header(first, length):
    encoded = bytes([first])
    while length > 127:
        encoded += bytes([length & 127 | 128])
        length >>= 7
    return encoded + bytes([length])


def packet(first, body=b""):
    return header(first, len(body)) + body


def connect(client_id="", keep_alive_s=0, name=None, clean=True, level=4, will=None):
    flags = (0x02 if clean else 0) | (0xC0 if name else 0) | (0x04 if will else 0)
    body = text("MQTT") + bytes([level, flags]) + keep_alive_s.to_bytes(2) + (b"\0" if level == 5 else b"")
    fields = [client_id, *(will or ()), *((name, PASSWORD) if name else ())]
    return packet(0x10, body + b"".join(map(text, fields)))


def publish(topic, payload, qos=1, packet_id=1):
    return packet(0x30 | qos << 1, text(topic) + (packet_id.to_bytes(2) if qos else b"") + payload.encode())


class Wire:
    """One end of a connection, packet by packet."""

    def __init__(self, sock):
        sock.settimeout(30)
        self.socket, self.send, self._file = sock, sock.sendall, sock.makefile("rb")

    def next(self):
        """A packet's first byte and its body, or None once the other end has closed."""
        try:
            first = self._file.read(1)
        except ConnectionResetError:
            return None
        if not first:
            return None
        length = 0
        for shift in (0, 7, 14, 21):
            (byte,) = self._file.read(1)
            length |= (byte & 127) << shift
            if byte < 128:
                break
        return first[0], self._file.read(length)

    def is_served(self):
        self.send(packet(0xC0))
        return self.next() == (0xD0, b"")

    def close(self):
        self._file.close()
        self.socket.close()
