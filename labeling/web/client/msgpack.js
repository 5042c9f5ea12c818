// The part of msgpack that labels and label files use, which is all but its extension types.

import { concatenated, littleEndian, viewOf } from "./bytes.js";
import { expect } from "./errors.js";

const MOST_NESTED = 32;
const utf8 = new TextDecoder();

/** Reads values one after another. An integer is a BigInt only if a number cannot hold it. */
export class Unpacker {
  constructor(bytes) {
    this.bytes = bytes;
    this.at = 0;
  }

  /** Read a value. If it is a map, `packed` gets the bytes of the value for each of its keys. */
  next(packed = null, depth = 0) {
    expect(depth < MOST_NESTED);
    const type = this.#unsigned(1);
    if (type < 0x80) return type;
    if (type < 0x90) return this.#map(type - 0x80, packed, depth);
    if (type < 0xa0) return this.#array(type - 0x90, depth);
    if (type < 0xc0) return utf8.decode(this.#part(type - 0xa0));
    if (type >= 0xe0) return type - 256;
    if (type === 0xc0) return null;
    if (type === 0xc2 || type === 0xc3) return type === 0xc3;
    if (type >= 0xc4 && type <= 0xc6) return this.#part(this.#unsigned(1 << (type - 0xc4)));
    if (type === 0xca) return viewOf(this.#part(4)).getFloat32(0);
    if (type === 0xcb) return viewOf(this.#part(8)).getFloat64(0);
    if (type >= 0xcc && type <= 0xd3) return this.#integer(1 << (type & 3), type >= 0xd0);
    expect(type >= 0xd9);
    if (type <= 0xdb) return utf8.decode(this.#part(this.#unsigned(1 << (type - 0xd9))));
    const count = this.#unsigned(2 << (type & 1));
    return type <= 0xdd ? this.#array(count, depth) : this.#map(count, packed, depth);
  }

  #part(size) {
    expect(this.at + size <= this.bytes.length);
    return this.bytes.subarray(this.at, (this.at += size));
  }

  #unsigned(size) {
    return this.#part(size).reduce((value, byte) => 256 * value + byte, 0);
  }

  #integer(size, isSigned) {
    const bits = this.#part(size).reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
    const value = isSigned ? BigInt.asIntN(8 * size, bits) : bits;
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  }

  #array(count, depth) {
    expect(count <= this.bytes.length);
    return Array.from({ length: count }, () => this.next(null, depth + 1));
  }

  #map(count, packed, depth) {
    const map = Object.create(null);
    while (count--) {
      const key = this.next(null, depth + 1);
      const start = this.at;
      map[key] = this.next(null, depth + 1);
      packed?.set(key, this.bytes.subarray(start, this.at));
    }
    return map;
  }
}

/** Pack booleans, bytes, numbers as floats, BigInts as unsigned integers, and short arrays. */
export function pack(value) {
  const bigEndian = (number, size) => littleEndian(number, size).reverse();
  if (typeof value === "boolean") return [value ? 0xc3 : 0xc2];
  if (Array.isArray(value)) {
    const start = value.length < 16 ? [0x90 + value.length] : [0xdc, ...bigEndian(value.length, 2)];
    return concatenated([start, ...value.map(pack)]);
  }
  if (value instanceof Uint8Array) {
    const step = [1, 2, 4].findIndex((size) => value.length < 256 ** size);
    return concatenated([[0xc4 + step], bigEndian(value.length, 1 << step), value]);
  }
  const bytes = new Uint8Array(8);
  if (typeof value === "number") {
    viewOf(bytes).setFloat64(0, value);
    return [0xcb, ...bytes];
  }
  if (value < 128n) return [Number(value)];
  viewOf(bytes).setBigUint64(0, value);
  const step = [1, 2, 4, 8].findIndex((size) => value < 1n << BigInt(8 * size));
  return [0xcc + step, ...bytes.subarray(8 - (1 << step))];
}
