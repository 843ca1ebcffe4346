"""Messages on a worker's socket: a length, then the bytes.

Requests are pickles. Replies are JSON, so that nothing a formulation made runs in the harness.
Standard output cannot carry the messages, because solvers write there from C.
"""

import socket
import struct
from typing import BinaryIO

_LENGTH = struct.Struct("!Q")
MAX_REPLY_BYTES = 2**28  # a longer reply is an error; no allocation or certificate comes near it


def send(channel: socket.socket, message: bytes) -> None:
    """Send one message."""
    channel.sendall(_LENGTH.pack(len(message)) + message)


def receive(stream: BinaryIO) -> bytes | None:
    """Wait for one message; None if the other side has gone."""
    header = stream.read(_LENGTH.size)
    return stream.read(*_LENGTH.unpack(header)) if len(header) == _LENGTH.size else None


def take(buffer: bytearray) -> bytes | None:
    """Remove the first message from a buffer, if all of it has arrived."""
    if len(buffer) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack_from(buffer)
    if length > MAX_REPLY_BYTES:
        raise ValueError("the reply is too long")
    end = _LENGTH.size + length
    if len(buffer) < end:
        return None
    message = bytes(buffer[_LENGTH.size : end])
    del buffer[:end]
    return message
