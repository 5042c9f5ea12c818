// The bytes of a file: on a web host, by range requests with retries and a cache, or in a Blob.

import { concatenated, sameBytes } from "./bytes.js";
import { LabelingError, ReplacedError } from "./errors.js";

const LARGEST_DOWNLOAD = 2 ** 28; // from a host that ignores Range
const BYTES_A_TIMEOUT = 2 ** 20; // receiving this many bytes extends the deadline by one timeout
const ENTRY_BYTES = 256; // what an entry of the cache costs besides its data
const WORTH_A_RETRY = [408, 425, 429, 500, 502, 503, 504];
const LONGEST_ASKED_PAUSE = 60;

export function replacedError(name) {
  return new ReplacedError(`${name} was replaced while it was open: fetch both labels again`);
}

function editionOf({ headers }) {
  return ["ETag", "Last-Modified", "Content-Length"].map((name) => headers.get(name)).join();
}

export class BlobBytes {
  constructor(blob, tally) {
    this.name = blob.name ?? "the label file in memory";
    this.size = blob.size;
    this.blob = blob;
    this.tally = tally;
  }

  async read(start, stop) {
    const bytes = new Uint8Array(await this.blob.slice(start, stop).arrayBuffer());
    this.tally.bytes += bytes.length;
    return bytes;
  }

  async endsWith() {
    return true;
  }

  forget() {}
}

export class HostedBytes {
  size = -1; // known after the first read
  #cache = new Map(); // of promises, the least recently used first
  #cachedBytes = 0;
  #whole = null; // the file, if the host ignores Range
  #edition = "";

  constructor(url, options, tally) {
    this.name = url.origin + url.pathname; // a query may hold a secret
    this.url = url;
    this.options = options;
    this.tally = tally;
  }

  /** Return the bytes from `start` up to `stop`, or up to the end of the file. */
  read(start, stop) {
    if (this.#whole) return Promise.resolve(this.#whole.subarray(start, stop));
    const key = `${start} ${stop}`;
    const entry = this.#cache.get(key) ?? {
      cost: stop - start + ENTRY_BYTES,
      bytes: this.#fetch(start, stop).catch((error) => {
        this.#drop(key);
        throw error;
      }),
    };
    this.#drop(key);
    this.#cache.set(key, entry);
    this.#cachedBytes += entry.cost;
    while (this.#cachedBytes > this.options.cacheBytes) this.#drop(this.#cache.keys().next().value);
    return entry.bytes;
  }

  /** Ask the host whether the file still ends in `trailer`. */
  async endsWith(trailer) {
    if (!this.#whole) return sameBytes(await this.#fetch(this.size - trailer.length, this.size), trailer);
    // Asking for a range would fetch all of it again, so the host's own word is taken.
    const signal = AbortSignal.timeout(Math.ceil(1000 * this.options.timeout));
    const response = await fetch(this.url, { method: "HEAD", cache: "no-store", signal }).catch(() => null);
    return !response?.ok || editionOf(response) === this.#edition;
  }

  /** Empty the cache, which may hold bytes that were damaged in transit. */
  forget() {
    this.#cache.clear();
    this.#cachedBytes = 0;
  }

  #drop(key) {
    this.#cachedBytes -= this.#cache.get(key)?.cost ?? 0;
    this.#cache.delete(key);
  }

  async #fetch(start, stop) {
    const parts = [];
    let failures = 0;
    // A host may send less than it was asked for.
    while (!this.#whole && start < Math.min(stop, this.size < 0 ? stop : this.size)) {
      try {
        parts.push(await this.#request(start, stop));
        start += parts.at(-1).length;
      } catch (error) {
        if (error instanceof LabelingError) throw error;
        if (++failures > this.options.retries) {
          const cause = error.cause?.message ?? error.message;
          throw new LabelingError(`cannot read ${this.name} in ${failures} attempts: ${cause}`);
        }
        const seconds = Math.max(Math.min(0.05 * 2 ** failures, 5), error.pause ?? 0);
        await new Promise((resume) => setTimeout(resume, 1000 * seconds));
      }
    }
    return concatenated(this.#whole ? [...parts, this.#whole.subarray(start, stop)] : parts);
  }

  /** Make one request. A single range of this form needs no preflight on another origin. */
  async #request(start, stop) {
    const stopper = new AbortController();
    let deadline = Date.now() + 1000 * this.options.timeout;
    const watch = setInterval(() => Date.now() > deadline && stopper.abort(new Error("timed out")), 50);
    const ask = (more) => fetch(this.url, { cache: "no-store", signal: stopper.signal, ...more });
    try {
      const response = await ask({ headers: { Range: `bytes=${start}-${stop - 1}` } });
      this.#checkStatus(response);
      const bytes = await this.#bodyOf(response, (count) => {
        this.tally.bytes += count;
        deadline += (1000 * this.options.timeout * count) / BYTES_A_TIMEOUT;
      });
      if (response.status !== 206) {
        this.#expectSize(bytes.length);
        [this.#whole, this.#edition] = [bytes, editionOf(response)];
        return new Uint8Array();
      }
      const range = /^bytes (\d+)-\d+\/(\d+)$/i.exec(response.headers.get("Content-Range") ?? "");
      if (range) this.#expectSize(Number(range[2]));
      // Another origin hides Content-Range unless it is told not to, but never Content-Length.
      else if (this.size < 0) this.#expectSize(await this.#announcedSize(ask({ method: "HEAD" })));
      if (!bytes.length || (range && Number(range[1]) !== start)) {
        throw new Error("the host sent another range than was asked for");
      }
      return bytes.subarray(0, stop - start);
    } catch (error) {
      stopper.abort(); // the rest of the reply is not wanted
      throw error;
    } finally {
      clearInterval(watch);
    }
  }

  #checkStatus({ ok, status, headers }) {
    if (status === 416) {
      throw this.size < 0 ? new LabelingError(`${this.name} is empty`) : replacedError(this.name);
    }
    if (status === 206 && /gzip|br|zstd|deflate/i.test(headers.get("Content-Encoding") ?? "")) {
      throw new LabelingError(`the host compresses ${this.name}: have it serve the file as it is`);
    }
    if (ok) return;
    const cause = `the host answers ${status}`;
    const pause = Number(headers.get("Retry-After")) || 0;
    if (!WORTH_A_RETRY.includes(status) || pause > LONGEST_ASKED_PAUSE) {
      throw new LabelingError(`cannot read ${this.name}: ${cause}`);
    }
    throw Object.assign(new Error(cause), { pause });
  }

  async #bodyOf(response, onBytes) {
    const parts = [];
    const reader = response.body.getReader();
    const announced = Number(response.headers.get("Content-Length"));
    for (let size = 0; Math.max(size, announced) <= LARGEST_DOWNLOAD; ) {
      const { done, value } = await reader.read();
      if (done) return concatenated(parts);
      parts.push(value);
      size += value.length;
      onBytes(value.length);
    }
    throw new LabelingError(
      `the host of ${this.name} ignores range requests, and the file is over 256 MiB: use another host`,
    );
  }

  async #announcedSize(asked) {
    const response = await asked;
    this.#checkStatus(response);
    const length = response.headers.get("Content-Length");
    if (length !== null) return Number(length);
    throw new LabelingError(`the host hides the size of ${this.name}: have it expose Content-Range`);
  }

  #expectSize(size) {
    if (this.size >= 0 && size !== this.size) throw replacedError(this.name);
    this.size = size;
  }
}
