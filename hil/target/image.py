"""The bytes that go into flash, from ELF and to and from Intel HEX."""

import io
import re
from dataclasses import dataclass

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from synth.errors import BadInput

ERASED = b"\xff"
_DATA, _END, _UPPER_ADDRESS = 0, 1, 4
_RECORD_BYTES = 16
_LARGEST_SPAN = 1 << 26


@dataclass(frozen=True)
class Image:
    start: int
    data: bytes

    def intel_hex(self) -> str:
        records = []
        address, end = self.start, self.start + len(self.data)
        while address < end:
            if address == self.start or address % 0x10000 == 0:
                records.append(_record(_UPPER_ADDRESS, 0, (address >> 16).to_bytes(2)))
            stop = min(end, address - address % _RECORD_BYTES + _RECORD_BYTES)
            records.append(_record(_DATA, address, self.data[address - self.start : stop - self.start]))
            address = stop
        return "".join([*records, _record(_END, 0, b"")])


def flash_image(elf: bytes) -> Image:
    """Each section with contents, at its load address."""
    file = ELFFile(io.BytesIO(elf))
    pieces = {
        segment["p_paddr"] + section["sh_offset"] - segment["p_offset"]: section.data()
        for segment in file.iter_segments("PT_LOAD")
        for section in file.iter_sections()
        if section["sh_type"] != "SHT_NOBITS" and section["sh_size"] and segment.section_in_segment(section)
    }
    if not pieces or max(pieces) - min(pieces) > _LARGEST_SPAN:
        raise BadInput("The firmware doesn't lie in one flash memory. Check the board's linker script.")
    start, data = min(pieces), b""
    for address in sorted(pieces):
        data = data.ljust(address - start, ERASED) + pieces[address]
    return Image(start, data)


def static_ram_bytes(elf: bytes) -> int:
    in_ram = SH_FLAGS.SHF_ALLOC | SH_FLAGS.SHF_WRITE
    sections = ELFFile(io.BytesIO(elf)).iter_sections()
    return sum(section["sh_size"] for section in sections if section["sh_flags"] & in_ram == in_ram)


def leading_block(intel_hex: str) -> bytes:
    """The data of a HEX file up to the first jump in its addresses."""
    data, expected = b"", None
    for line in intel_hex.split():
        record = bytes.fromhex(line.removeprefix(":"))
        if record[3] == _DATA:
            address = int.from_bytes(record[1:3])
            if expected not in (None, address):
                break
            data, expected = data + record[4:-1], address + record[0]
    return data


def hex_data(intel_hex: bytes) -> bytes:
    """The data of every record, joined. Whatever else the file holds is passed over."""
    records = re.findall(rb"^:\w{6}00((?:[0-9A-Fa-f]{2})*)\w{2}\s*$", intel_hex, re.MULTILINE)
    return bytes.fromhex(b"".join(records).decode())


def _record(kind: int, address: int, data: bytes) -> str:
    body = bytes([len(data), *(address & 0xFFFF).to_bytes(2), kind]) + data
    return f":{body.hex().upper()}{-sum(body) & 0xFF:02X}\n"
