import { expect, test } from 'vitest';
import { HostDigest } from '../../src/output/history/host-digest.js';

function digest(stdout, stderr = []) {
  let found;
  const sink = new HostDigest((_, text) => (found = text));
  for (const [stream, pieces] of Object.entries({ stdout, stderr }))
    for (const piece of pieces) sink.write(stream, Buffer.from(piece));
  sink.end({ exitCode: 0, signal: null });
  return found;
}

test.each([1, 64, 65, 500])('a digest of %d letters does not depend on their pieces', (count) => {
  expect(digest([...'é'.repeat(count)])).toBe(digest(['é'.repeat(count)]));
});

test('hosts in a row differ by either stream', () => {
  const long = 'a'.repeat(200);
  const outputs = [[[]], [['a']], [['a'], ['b']], [['ab']], [[], ['ab']], [[long]], [[`${long}b`]]];
  expect(new Set(outputs.map((streams) => digest(...streams))).size).toBe(outputs.length);
});
