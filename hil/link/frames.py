"""Frames on the serial line. `firmware/frames.c` is the other end.

A frame is its kind (1 byte), a sequence number (2), a payload and the CRC-32 of all three (4), with numbers
little-endian. It stands between two FLAG bytes, and a FLAG or ESCAPE inside it is escaped as in HDLC.
So whatever happens to one frame, the receiver finds the start of the next.
"""

import struct
import zlib
from dataclasses import dataclass

FLAG, ESCAPE = b"\x7e", b"\x7d"
_ESCAPED_FLAG, _ESCAPED_ESCAPE = b"\x7d\x5e", b"\x7d\x5d"
_HEADER = struct.Struct("<BH")
_CHECKSUM_BYTES = 4


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        body = _HEADER.pack(self.kind, self.sequence) + self.payload
        body += _checksum(body)
        return FLAG + body.replace(ESCAPE, _ESCAPED_ESCAPE).replace(FLAG, _ESCAPED_FLAG) + FLAG


class Decoder:
    """Turns a stream of bytes into its undamaged frames."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, self._unfinished = (self._unfinished + data).split(FLAG)
        frames = []
        for piece in pieces:
            plain = piece.replace(_ESCAPED_FLAG, FLAG).replace(_ESCAPED_ESCAPE, ESCAPE)
            body, checksum = plain[:-_CHECKSUM_BYTES], plain[-_CHECKSUM_BYTES:]
            if len(body) >= _HEADER.size and checksum == _checksum(body):
                kind, sequence = _HEADER.unpack_from(body)
                frames.append(Frame(kind, sequence, body[_HEADER.size :]))
        return frames


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES, "little")
