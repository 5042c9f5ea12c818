"""A decoder that follows docs/format.md, and uses nothing of the package."""

import hashlib
import itertools
import math
import struct
import zlib

import msgpack


def opened(data):
    start, length, header_length, checksum = struct.unpack("<QIII", data[-28:-8])
    header, directory = data[:header_length], data[start : start + length]
    assert zlib.crc32(header + directory) == checksum
    return msgpack.unpackb(header), msgpack.unpackb(directory)


def body_of(data, vertex):
    header, directory = opened(data)

    def word(place):
        return struct.unpack_from(
            "<q", data, directory["index"] + 8 * place + 5 * (8 * place // 2**22 + 1)
        )[0]

    key = vertex
    if header["string_ids"]:
        (key,) = struct.unpack("<q", hashlib.blake2b(vertex.encode(), digest_size=8).digest())
    if directory["homes"]:
        x = key * 0x9E3779B97F4A7C15 % 2**64
        x = (x ^ x >> 32) * 0xBF58476D1CE4E5B9 % 2**64
        home = (x >> 32) * directory["homes"] >> 32
        slots = range(home, home + directory["reach"] + 1)
        location = next(word(2 * s + 1) for s in slots if word(2 * s) == key and word(2 * s + 1))
    else:
        location = word(key - directory["first_id"])
    record = data[location >> 24 :][: location % 2**24]
    checksum = zlib.crc32(struct.pack("<q", key) + record[:-4], header["checksum_seed"])
    assert record[-4:] == struct.pack("<I", checksum)
    return record[:-4]


def parts_of(body, parameters, as_target):
    """The address, the hubs' distances, and for each path whether it is one-way, and its portals."""
    directed, _, origin, step, stride = parameters
    if body[:3] == bytes(3):
        middle = 6 + int.from_bytes(body[3:6], "little")
        body = body[middle:] if as_target else body[6:middle]
    bits, at = int.from_bytes(body, "little"), 0

    def take(count):
        nonlocal at
        at += count
        return bits >> at - count & (1 << count) - 1

    def distance(code, size):
        pattern = origin + base * stride * step + code * size
        return struct.unpack("<d", struct.pack("<q", pattern))[0] if code and step else code

    base, width, length, hubs = take(15), take(6), take(11), take(16)
    address, tables, lists = [take(8) for _ in range(length)], [], []
    for _ in range(1 + directed):
        codes = [take(width) for _ in range(hubs)]
        tables.append(
            [math.inf if code == 2**width - 1 else distance(code, step) for code in codes]
        )
        take(-at % 8)
    while at < 8 * len(body):
        unit, position_bits, one_way, count = 2.0 ** (take(11) - 1023), take(5), take(1), take(15)
        portals = [
            (take(position_bits) * unit, distance(take(width + 2), step >> 2)) for _ in range(count)
        ]
        lists.append((one_way, portals))
        take(-at % 8)
    side = int(directed and as_target)
    return address, tables[side], lists[side :: 1 + directed]


def answer(source, target, whole):
    hubs = paths = 0
    for mine, theirs in zip(source[0], target[0], strict=False):
        hubs, paths = (
            hubs + min(mine % 32, theirs % 32),
            paths + min(mine >> 5 & 1, theirs >> 5 & 1),
        )
        if mine != theirs:
            break
    ways = [source[1][hub] + target[1][hub] for hub in range(hubs)]
    for (one_way, entries), (_, exits) in zip(source[2][:paths], target[2][:paths], strict=True):
        while entries and exits:
            pairs = itertools.product(entries[:4], exits[:4])
            ways += [to + abs(b - a) + on for (a, to), (b, on) in pairs if a <= b or not one_way]
            if entries[:4][-1][0] <= exits[:4][-1][0]:
                entries = entries[4:]
            else:
                exits = exits[4:]
    best = min(ways, default=math.inf)
    return math.floor(best) if whole and best < math.inf else best
