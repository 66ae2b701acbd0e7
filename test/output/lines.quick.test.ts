import { Writable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineWriter } from '../../src/output/line-writer.js';
import { Outlet } from '../../src/output/outlet.js';
import { Spool } from '../../src/output/spool.js';
import { printable } from '../../src/support/printable.js';

test('however chunks are cut and interleaved into a slow stream, each line comes out whole under its label', async () => {
  const piece = fc.constantFrom('\n', 'x', '\xff\0', '$&', '\r\n', 'y'.repeat(150_000));
  const writes = fc.array(fc.tuple(fc.constantFrom('a', 'b'), fc.array(piece, { maxLength: 3 })), {
    maxLength: 14,
  });
  const property = fc.asyncProperty(writes, async (list) => {
    let written = '';
    const slow = new Writable({
      highWaterMark: 1,
      write(chunk, _, done) {
        written += chunk.toString('latin1');
        setImmediate(done);
      },
    });
    const outlet = new Outlet(slow, expect.unreachable);
    const hosts = Object.fromEntries(
      ['a', 'b'].map((name) => [name, { writer: new LineWriter(outlet, `${name}: `), sent: '' }]),
    );
    for (const [name, pieces] of list) {
      hosts[name].sent += pieces.join('');
      hosts[name].writer.write(Buffer.from(pieces.join(''), 'latin1'));
    }
    for (const { writer } of Object.values(hosts)) writer.flush('\n');
    await outlet.flushed();
    for (const [name, { sent }] of Object.entries(hosts)) {
      const own = written.split('\n').filter((line) => line.startsWith(`${name}: `));
      expect(own.map((line) => `${line.slice(3)}\n`).join('') === sent.replace(/[^\n]$/, '$&\n')).toBe(true);
    }
  });
  await fc.assert(property, { numRuns: 60 });
});

test('spools that share the temporary file, and reuse its blocks, keep their own bytes', () => {
  const step = fc.tuple(fc.nat(2), fc.option(fc.nat(300_000), { freq: 4 }));
  const property = fc.property(fc.array(step, { maxLength: 20 }), (steps) => {
    const spools = [0, 1, 2].map(() => ({ spool: new Spool(), expected: [] }));
    for (const [number, [which, size]] of steps.entries()) {
      const { spool, expected } = spools[which];
      if (size === null) spool.clear();
      expected.splice(0, size === null ? Infinity : 0);
      expected.push(Buffer.alloc(size ?? 0, `${number},`));
      spool.append(expected.at(-1));
    }
    for (const { spool, expected } of spools)
      expect(Buffer.concat([...spool.drain()]).equals(Buffer.concat(expected))).toBe(true);
  });
  fc.assert(property, { numRuns: 50 });
});

test('printable text has no escape sequence or control character left', () => {
  expect(printable('\x1b[31mred\x1b[0m\x1b]0;title\x07 a\rb\x08\x1bP\x9d\u202e\r\n\tok')).toMatch(
    /^red a␍b␈\P{Cc}*\n\tok$/u,
  );
});
