// Arbitrary bytes, and well-framed nonsense, go to the parsers that read the network.
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Line, LineError } from '../../src/server/files/line.js';
import { serveScp } from '../../src/server/files/scp.js';
import { parseScp } from '../../src/server/files/scp-request.js';
import { serveSftp } from '../../src/server/files/sftp.js';
import { Store } from '../../src/server/files/store.js';
import { field, message } from '../../src/ssh/wire.js';
import { scratch } from '../lab/scratch.js';
import { startServerLab } from '../lab/server.js';

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const name = fc.constantFrom('f', 'd', 'd/f', '..', '../secret', 'up/secret', '/', '.', '', 'a\0b', '0', '1');

/** Whatever happens, it ends in order, sends no secret, and changes nothing outside the root. */
function survives(serve, input) {
  const outside = scratch({ secret: 'SECRET', 'root/f': 'text', 'root/d/': '' });
  symlinkSync('..', join(outside, 'root/up'));
  const store = new Store(
    { root: join(outside, 'root'), home: '/', user: 'u', filter: { enabled: false } },
    () => {},
  );
  const sent = [];
  let at = 0;
  const receive = (into) => {
    const count = input.copy(into, 0, at, Math.min(input.length, at + 7));
    at += count;
    return count;
  };
  const line = new Line(receive, (piece) => sent.push(piece));
  try {
    serve(store, line);
  } catch (error) {
    expect(error).toBeInstanceOf(LineError);
  }
  store.closeAll();
  line.flush();
  const output = Buffer.concat(sent);
  expect([
    output.includes('SECRET'),
    output.includes('/proc/'),
    readdirSync(outside),
    readFileSync(join(outside, 'secret'), 'utf8'),
  ]).toEqual([false, false, ['root', 'secret'], 'SECRET']);
  return output;
}

test('SFTP answers every framed request once', () => {
  const value = fc.oneof(
    name,
    name,
    fc.constantFrom(0, 0, 1, 4, 26, 0xffffffff, 'hardlink@openssh.com', 'copy-data'),
    bytes,
  );
  const request = fc.tuple(
    fc.oneof(fc.integer({ min: 3, max: 21 }), fc.constant(200)),
    fc.array(value, { maxLength: 5 }),
  );
  const property = fc.property(fc.array(request, { maxLength: 30, size: 'max' }), bytes, (requests, junk) => {
    const packets = [
      message(1, 3),
      ...requests.map(([type, values], id) => message(type, id, ...values)),
    ].map(field);
    let answers = 0;
    for (let output = survives(serveSftp, Buffer.concat(packets)); output.length > 0; answers++)
      output = output.subarray(4 + output.readUInt32BE());
    expect(answers).toBe(packets.length);
    survives(serveSftp, Buffer.concat([packets[0], junk]));
  });
  fc.assert(property, { numRuns: 200 });
});

test('scp takes any input', () => {
  const header = fc
    .tuple(fc.constantFrom('C0644 1 ', 'D0755 0 ', 'C7777 999999999999 ', 'C0644 -1 '), name)
    .map(([start, last]) => `${start}${last}\n`);
  const piece = fc.oneof(
    header,
    header,
    fc.constantFrom('x\0', '\0', '\0', 'E\n', 'T1 0 1 0\n', '\x01oops\n'),
    bytes,
  );
  const property = fc.property(
    fc.constantFrom('-rpt', '-t', '-rpf'),
    name,
    fc.array(piece, { maxLength: 15 }),
    (flags, path, pieces) => {
      survives(
        (store, line) => serveScp(parseScp(`scp ${flags} ${path}`), store, line),
        Buffer.concat(pieces.map((each) => Buffer.from(each))),
      );
    },
  );
  fc.assert(property, { numRuns: 400 });
});

test('the server outlives any bytes before a login', async () => {
  const lab = await startServerLab();
  const packet = fc.tuple(fc.constantFrom(1, 5, 20, 21, 30, 50, 90, 98), bytes).map(([type, body]) => {
    const padding = 8 + (-(body.length + 6) & 7);
    return field(Buffer.concat([Buffer.of(padding, type), body, Buffer.alloc(padding)]));
  });
  for (const pieces of fc.sample(fc.array(fc.oneof(packet, packet, bytes), { maxLength: 3 }), 150))
    await new Promise((resolve) =>
      connect(lab.server.port, '127.0.0.1')
        .on('error', () => {})
        .on('close', resolve)
        .resume()
        .end(Buffer.concat([Buffer.from('SSH-2.0-x\r\n'), ...pieces])),
    );
  expect((await lab.ssh(['s', 'echo alive'])).stdout).toBe('alive\n');
});
