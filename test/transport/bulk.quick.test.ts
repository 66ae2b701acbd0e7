// The parts that move bulk data: AES-GCM packets, windows, and reads that hosts share.
import { closeSync, openSync, truncateSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { InFlight } from '../../src/jobs/copy/in-flight.js';
import { BLOCK_BYTES, SharedReads } from '../../src/jobs/copy/shared-reads.js';
import { Carrier } from '../../src/ssh/carrier.js';
import { GcmCiphers } from '../../src/ssh/gcm/ciphers.js';
import { frame, framedLength, PacketOpener, seal, TAG_BYTES } from '../../src/ssh/gcm/format.js';
import { MESSAGE, NEWKEYS } from '../../src/ssh/messages.js';
import { ReceiveWindow } from '../../src/ssh/receive-window.js';
import { lendingSocket } from '../../src/support/lent-reads.js';
import { ROOT } from '../lab/run.js';
import { atCleanup, scratch } from '../lab/scratch.js';

const MIB = 2 ** 20;

describe('AES-GCM packets', () => {
  // The counter is about to carry into the next bytes.
  const newKey = () => ({
    algorithm: 'aes-128-gcm',
    key: Buffer.alloc(16, 7),
    nonce: Buffer.from('0102030405060708fffffffe', 'hex'),
  });
  const sealed = (key, payload, change = () => {}) => {
    const packet = frame(Buffer.alloc(framedLength(payload.length)), payload.length);
    packet.set(payload, 5);
    change(packet);
    const bytes = Buffer.alloc(packet.length + TAG_BYTES);
    seal(key, packet, bytes);
    return bytes;
  };
  const opened = (...chunks) => {
    const opener = new PacketOpener(newKey());
    const payloads = [];
    for (const chunk of chunks) {
      opener.read(chunk, (payload) => payloads.push(payload) > 0);
      // The socket's buffer is used again.
      chunk.fill(0);
    }
    return payloads;
  };
  const payloads = fc.array(fc.uint8Array({ minLength: 1, maxLength: 99 }).map(Buffer.from), {
    minLength: 3,
  });

  test("ssh2's own decipher reads ours, and ours reads them in any pieces", () => {
    const { createDecipher, CIPHER_INFO } = Object.assign(
      {},
      ...['crypto', 'constants'].map((name) => createRequire(ROOT)(`ssh2/lib/protocol/${name}.js`)),
    );
    fc.assert(
      fc.property(payloads, fc.integer({ min: 1, max: 200 }), (sent, step) => {
        const key = newKey();
        const theirs = [];
        const stream = Buffer.concat(sent.map((payload) => sealed(key, payload)));
        const inbound = {
          seqno: 0,
          decipherInfo: CIPHER_INFO['aes128-gcm@openssh.com'],
          decipherKey: newKey().key,
          decipherIV: newKey().nonce,
          onPayload: (payload) => void theirs.push(Buffer.from(payload)),
        };
        createDecipher({ inbound }).decrypt(Buffer.from(stream), 0, stream.length);
        const pieces = Array.from({ length: Math.ceil(stream.length / step) }, (_, at) =>
          stream.subarray(at * step, (at + 1) * step),
        );
        expect([theirs, opened(...pieces)]).toEqual([sent, sent]);
      }),
    );
  });

  test('no bit can be changed, and no packet sent twice', () => {
    const packet = sealed(newKey(), Buffer.from('hello'));
    for (let at = 4; at < packet.length; at++)
      expect(() => opened(Buffer.from(packet).fill(packet[at] ^ 1, at, at + 1))).toThrow('authenticate');
    expect(() => opened(Buffer.from(packet), Buffer.from(packet))).toThrow('authenticate');
  });

  test.each([0, 17, 256 * 1024 + 16])('a length of %d is refused before more is read', (length) => {
    const bytes = Buffer.alloc(4);
    bytes.writeUInt32BE(length);
    expect(() => opened(bytes)).toThrow('Bad packet length');
  });

  test.each([3, 16])('padding has at least 4 bytes, and is no longer than its packet: %d', (bytes) => {
    expect(() => opened(sealed(newKey(), Buffer.of(1), (packet) => packet.fill(bytes, 4, 5)))).toThrow(
      'padding',
    );
  });

  const keys = (way, sslName) => ({ [`${way}Info`]: { sslName }, [`${way}Key`]: [1], [`${way}IV`]: [2] });

  test.each([
    ['ends a key exchange is passed on', false, [NEWKEYS, MESSAGE.IGNORE]],
    [
      'brings no key fails the link, since the worker would wait for ever',
      undefined,
      [NEWKEYS, 'the other side changed keys without a key exchange'],
    ],
  ])('on a link that a worker carries, a NEWKEYS that %s', (_, answerOfSsh2, expected) => {
    const seen = [];
    const carrier = new Carrier(
      lendingSocket(() => new PassThrough()),
      {
        heard() {},
        drained() {},
        failed: ({ message }) => seen.push(message),
        isExchangingKeys: () => false,
      },
    );
    const onPayload = ([type]) => {
      seen.push(type);
      return type === NEWKEYS ? answerOfSsh2 : undefined;
    };
    carrier.ciphers.cipher(keys('cipher', 'aes-128-gcm'));
    carrier.ciphers.decipher({ ...keys('decipher', 'aes-128-gcm'), onPayload });
    const thread = { duplicate: () => 3, adopt: vi.fn() };
    carrier.moveTo(thread);
    const worker = thread.adopt.mock.lastCall.at(-1);
    worker.payloads([Buffer.of(NEWKEYS), Buffer.of(MESSAGE.IGNORE)]);
    expect(seen).toEqual(expected);
  });

  test('a thread that gave its keys away has none, and takes no other kind of cipher', () => {
    const local = { key: undefined, useKey: (key) => Object.assign(local, { key }) };
    const ciphers = new GcmCiphers(local);
    ciphers.cipher(keys('cipher', 'aes-128-gcm'));
    ciphers.decipher(keys('decipher', 'aes-128-gcm'));
    ciphers.move(() => ({}));
    expect([local.key, ciphers.canMove]).toEqual([undefined, false]);
    expect(() => ciphers.cipher(keys('cipher', 'aes-128-ctr'))).toThrow('kind of cipher changed');
  });
});

describe('windows', () => {
  /** Lets 100 round trips pass, in each of which a sender sends as far as its window and its link allow. */
  function flow(senders, { isHeld = false, bytesEachTrip = Infinity } = {}) {
    for (let trip = 0; trip < 100; trip++) {
      vi.advanceTimersByTime(100);
      for (const sender of senders) {
        const sent = Math.min(sender.room, bytesEachTrip);
        for (let at = 0; at < sent; at += 32_768) {
          const bytes = Math.min(32_768, sent - at);
          sender.window.arrived(bytes);
          sender.window.passedOn(bytes, isHeld);
          sender.room += sender.window.credit() - bytes;
          sender.widest = Math.max(sender.widest ?? 0, sender.window.size);
        }
      }
    }
    return senders.reduce((sum, { window }) => sum + window.size, 0) / MIB;
  }

  test('one grows to 16 MiB only while it holds the sender back and its reader keeps up; all share one bound', () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const [first, ...others] = Array.from({ length: 40 }, () => new ReceiveWindow(true)).map((window) => ({
      window,
      room: window.size,
    }));
    expect([
      flow([first], { isHeld: true }),
      flow([first], { bytesEachTrip: MIB / 2 }),
      flow([first]),
    ]).toEqual([2, 2, 16]);
    expect(flow([first, ...others])).toBeCloseTo(64, 0);
    for (const { window } of others) window.close();
    expect(flow([first])).toBe(16);
    first.window.close();
  });

  test("one that a slow sender cannot fill is never wider than ssh's, not even at first", () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const window = new ReceiveWindow(true);
    const sender = { window, room: window.size };
    flow([sender], { bytesEachTrip: MIB / 4 });
    window.close();
    expect(sender.widest).toBe(2 * MIB);
  });

  test('a peer that sends far past its window is refused', () => {
    expect(() => new ReceiveWindow(true).arrived(3 * MIB)).toThrow('flow control');
  });

  test('uploads share one bound on what is under way, and each can send a chunk', async () => {
    const started = Array(400).fill(0);
    for (const host of started.keys()) {
      const inFlight = new InFlight('upload');
      for (let chunk = 0; chunk < 11; chunk++)
        void inFlight.run(BLOCK_BYTES, () => new Promise(() => started[host]++));
    }
    await new Promise(setImmediate);
    expect([started[0], started[399]]).toEqual([11, 1]);
  });
});

describe('shared reads', () => {
  function opened(blocks) {
    const path = join(scratch({ file: 'begin' }), 'file');
    truncateSync(path, blocks * BLOCK_BYTES);
    const fd = openSync(path, 'r');
    atCleanup(() => closeSync(fd));
    return { path, fd };
  }
  const readAll = (lend, from, to) =>
    Array.from({ length: to - from }, (_, at) => {
      const loan = lend((from + at) * BLOCK_BYTES, BLOCK_BYTES);
      loan.release();
      return loan.data.buffer;
    });

  test('hosts that keep pace get one read, and memory is bounded', () => {
    const { fd } = opened(400);
    const reads = new SharedReads();
    const one = reads.lenderFor('x')(fd);
    const other = reads.lenderFor('x')(fd);
    expect(readAll(one, 0, 1)[0]).toBe(readAll(other, 0, 1)[0]);
    expect(new Set(readAll(one, 0, 400)).size).toBe(150);
    expect(other(0, 5).data.toString()).toBe('begin');
  });

  test('memory is not used again while it is lent, or for other hosts', () => {
    const { fd } = opened(400);
    const reads = new SharedReads();
    const lend = reads.lenderFor('x')(fd);
    const held = lend(0, 5);
    const ours = new Set(readAll(lend, 1, 400));
    expect(held.data.toString()).toBe('begin');
    expect(readAll(reads.lenderFor('y')(fd), 0, 400).filter((memory) => ours.has(memory))).toEqual([]);
  });

  test('a file that has shrunk lends nothing stale', () => {
    const { path, fd } = opened(2);
    const reads = new SharedReads();
    const lend = reads.lenderFor('x')(fd);
    lend(0, 5);
    truncateSync(path, BLOCK_BYTES + 1);
    expect(lend(BLOCK_BYTES, 5)).toBeUndefined();
  });
});
