// SHA-256, as in FIPS 180-4. The browser's own is missing from pages served over plain HTTP, and
// takes a round trip for each digest, of which a draw needs one for every applicant.

const PRIMES = [];
for (let number = 2; PRIMES.length < 64; number++) {
  if (PRIMES.every((prime) => number % prime)) PRIMES.push(number);
}
// The first 32 bits after the point. None lies so near a whole number that rounding could matter.
const fractionBits = (root) => Math.floor((root % 1) * 2 ** 32);
const INITIAL_HASH = Int32Array.from(PRIMES.slice(0, 8), (prime) => fractionBits(Math.sqrt(prime)));
const ROUND_CONSTANTS = Int32Array.from(PRIMES, (prime) => fractionBits(Math.cbrt(prime)));
const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

const schedule = new Int32Array(64);
const rotate = (word, bits) => (word >>> bits) | (word << (32 - bits));

/** Mix the 64 bytes from `start` into `hash`. */
function compress(hash, bytes, start) {
  for (let t = 0, at = start; t < 16; t++, at += 4) {
    schedule[t] = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
  }
  for (let t = 16; t < 64; t++) {
    const x = schedule[t - 15], y = schedule[t - 2];
    schedule[t] = schedule[t - 16] + (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3))
      + schedule[t - 7] + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10));
  }
  let a = hash[0], b = hash[1], c = hash[2], d = hash[3];
  let e = hash[4], f = hash[5], g = hash[6], h = hash[7];
  for (let t = 0; t < 64; t++) {
    const first = (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g))
      + ROUND_CONSTANTS[t] + schedule[t]) | 0;
    const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    h = g; g = f; f = e; e = (d + first) | 0;
    d = c; c = b; b = a; a = (first + second) | 0;
  }
  hash[0] += a; hash[1] += b; hash[2] += c; hash[3] += d;
  hash[4] += e; hash[5] += f; hash[6] += g; hash[7] += h;
}

const lastBlocks = new Uint8Array(128);
const lastWords = new DataView(lastBlocks.buffer);

/** Return the digest of an array of bytes, as 64 hexadecimal digits. */
function sha256(bytes) {
  const hash = INITIAL_HASH.slice();
  const rest = bytes.length % 64, whole = bytes.length - rest, end = rest < 56 ? 64 : 128;
  for (let start = 0; start < whole; start += 64) compress(hash, bytes, start);
  lastBlocks.fill(0);
  for (let at = 0; at < rest; at++) lastBlocks[at] = bytes[whole + at];
  lastBlocks[rest] = 0x80;
  lastWords.setUint32(end - 8, Math.floor(bytes.length / 2 ** 29));
  lastWords.setUint32(end - 4, bytes.length * 8);
  for (let start = 0; start < end; start += 64) compress(hash, lastBlocks, start);

  const digits = [];
  for (const word of hash) {
    for (let shift = 24; shift >= 0; shift -= 8) digits.push(HEX_BYTES[(word >>> shift) & 255]);
  }
  return digits.join("");
}
