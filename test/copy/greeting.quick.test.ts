import { expect, test } from 'vitest';
import { Greeting } from '../../src/jobs/copy/greeting.js';

test.each([
  ['sftp', '\0\0\x01\x3e\x02\0\0\0\x03more'],
  ['scp', '\0'],
  ['scp', 'C0644 12 name\n'],
  ['scp', 'D0755 0 tree\n'],
  ['scp', 'T1000000000 0 1000000000 0\n'],
  ['scp', '\x01scp: x: No such file or directory\n'],
  ['rsync', '\x20\0\0\0more'],
  ['rsync', '@RSYNCD: 32.0\n'],
])('%s begins at %j, however the bytes are cut', (protocol, words) => {
  for (const said of ['', '\n', 'Today: 3 users, C0 ok\r\n\x1b[1mh\xe9\x01\x1b[0m\x02']) {
    const bytes = Buffer.from(said + words, 'latin1');
    for (let cut = 0; cut <= bytes.length; cut++) {
      const greeting = new Greeting(protocol);
      const passed = [bytes.subarray(0, cut), bytes.subarray(cut)].flatMap(
        (piece) => greeting.skip(piece) ?? [],
      );
      expect([Buffer.concat(passed).toString('latin1'), greeting.bytes.toString('latin1')]).toEqual([
        words,
        said,
      ]);
    }
  }
});
