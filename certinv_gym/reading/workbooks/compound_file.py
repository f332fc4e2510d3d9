"""Find a stream in a compound file, the container of an xls workbook.

The file is cut into sectors, and a table gives the sector that follows each one. Short streams lie
in smaller sectors, which are cut from the stream of the first directory entry.
"""

import struct
from collections.abc import Collection, Sequence

SIGNATURE = b"\xd0\xcf\x11\xe0"
_HEADER = struct.Struct("<30xH16xI8xI4xI4x109I")
_ENTRY = struct.Struct("<64s52xII4x")  # name, first sector, size
_FIRST_MARKER = 0xFFFFFFFA  # from here on, a number is no sector
_SMALL_SECTOR = 64
_SHORTEST_ORDINARY_STREAM = 4096


class CompoundFile:
    """A stream is given as the slices of the file that hold it, so that it can be edited there."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        shift, directory, small_table, more_tables, *tables = _HEADER.unpack_from(content)
        if shift not in (9, 12):
            raise ValueError("its sectors have no valid size")
        self._sector_size = 1 << shift
        self._following = self._sector_table(tables, more_tables)
        self._following_small = self._numbers(self._sectors(small_table))
        entries = self.read(self._sectors(directory))
        whole = len(entries) - len(entries) % _ENTRY.size
        self._entries = list(_ENTRY.iter_unpack(entries[:whole]))

    def read(self, stream: list[slice]) -> bytes:
        return b"".join(self._content[piece] for piece in stream)

    def with_stream(self, stream: list[slice], replacement: bytes) -> bytes:
        """The file, with the stream replaced by as many other bytes."""
        content = bytearray(self._content)
        start = 0
        for piece in stream:
            end = start + len(content[piece])
            content[piece] = replacement[start:end]
            start = end
        return bytes(content)

    def find(self, names: Collection[str]) -> list[slice]:
        """The stream with the first of these names that the file has; empty if it has none."""
        for wanted in names:
            for name, first, size in self._entries:
                if name.decode("utf-16-le", "replace").partition("\0")[0] == wanted:
                    is_short = size < _SHORTEST_ORDINARY_STREAM
                    return self._small_sectors(first) if is_short else self._sectors(first)
        return []

    def _sector_table(self, sectors: list[int], more: int) -> Sequence[int]:
        """The header lists the table's first sectors, and further lists each name the next list."""
        seen = set()
        while more < _FIRST_MARKER:
            if more in seen:
                raise ValueError("its sectors form a loop")
            seen.add(more)
            *listed, more = self._numbers([self._sector(more)])
            sectors += listed
        return self._numbers([self._sector(x) for x in sectors if x < _FIRST_MARKER])

    def _sector(self, number: int) -> slice:
        start = (number + 1) * self._sector_size
        if start > len(self._content):
            raise ValueError("a part of it is missing")
        return slice(start, start + self._sector_size)

    def _sectors(self, first: int) -> list[slice]:
        return [self._sector(number) for number in _chain(first, self._following)]

    def _small_sectors(self, first: int) -> list[slice]:
        _, first_host, _ = self._entries[0]
        hosts = self._sectors(first_host)
        stream = []
        for number in _chain(first, self._following_small):
            host, offset = divmod(number * _SMALL_SECTOR, self._sector_size)
            start = hosts[host].start + offset
            stream.append(slice(start, start + _SMALL_SECTOR))
        return stream

    def _numbers(self, stream: list[slice]) -> Sequence[int]:
        content = self.read(stream)
        return struct.unpack_from(f"<{len(content) // 4}I", content)


def _chain(sector: int, following: Sequence[int]) -> list[int]:
    chain: list[int] = []
    while sector < _FIRST_MARKER:
        if len(chain) > len(following):
            raise ValueError("its sectors form a loop")
        chain.append(sector)
        sector = following[sector]
    return chain
