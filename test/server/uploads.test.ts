// What becomes of the old file and the new, however an upload ends.
import { randomBytes } from 'node:crypto';
import {
  appendFileSync,
  chmodSync,
  linkSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { serveScp } from '../../src/server/files/scp.js';
import { parseScp } from '../../src/server/files/scp-request.js';
import { serveSftp } from '../../src/server/files/sftp.js';
import { has } from '../lab/needs.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { startServerLab, startSshdLab } from '../lab/server.js';
import {
  APPEND,
  ATTRIBUTES,
  answers,
  CREATE,
  deny,
  EXCLUSIVE,
  HELLO,
  long,
  open,
  PUT,
  packetsIn,
  READ,
  request,
  served,
  TRUNCATE,
  WRITE,
  write,
} from './requests.js';

const CLOSE = request('CLOSE', '0');
const ATOMIC = { uploadsAtomically: true };
const MODES = [
  ['in place', {}],
  ['atomic', ATOMIC],
];
const below = (size) => deny({ atLeast: size }, 'upload');
const scp = (input, options) =>
  served((store, line) => serveScp(parseScp('scp -t /'), store, line), input, options);

/** The text after a write of `data` at an offset, or with no data after a resize to that offset. */
function afterStep(text, offset, data) {
  const before = text.padEnd(offset, '\0').slice(0, offset);
  return data ? before + data + text.slice(offset + data.length) : before;
}

/** The requests for these steps, each followed by a read, and the answers and the text that a plain file would give. */
function modelOf(old, flag, steps) {
  let text = flag & TRUNCATE ? '' : old;
  const requests = [open('f', READ | WRITE | flag)];
  const expected = ['HANDLE'];
  for (const [offset, data] of steps) {
    const appends = data && flag & APPEND;
    text = afterStep(text, appends ? text.length : offset, data);
    requests.push(data ? write('0', offset, data) : request('FSETSTAT', '0', ...ATTRIBUTES.size(offset)));
    requests.push(request('READ', '0', ...long(3), 999));
    expected.push('OK', text.slice(3) || 'END_OF_FILE');
  }
  return { requests, expected, text };
}

describe.each(MODES)('%s', (_, mode) => {
  test('any writes, resizes and reads give what they would on a plain file, or all are undone', () => {
    const root = scratch();
    const place = fc.nat(40);
    const letters = fc.string({ minLength: 1, maxLength: 12 });
    const step = fc.oneof(fc.tuple(place, letters), fc.tuple(place, letters), fc.tuple(place));
    const flags = fc.constantFrom(0, TRUNCATE, TRUNCATE | APPEND);
    const property = fc.property(
      fc.string({ maxLength: 40, size: 'max' }),
      flags,
      fc.array(step),
      fc.boolean(),
      (old, flag, steps, isRefused) => {
        writeFileSync(join(root, 'f'), old);
        const { requests, expected, text } = modelOf(old, flag, steps);
        if (isRefused) requests.push(write('0', 0, 'x'.repeat(999)));
        const replies = answers(root, [...requests, CLOSE], below(999), mode);
        expect([replies.slice(0, expected.length), readFiles(root)]).toEqual([
          expected,
          { f: isRefused ? old : text },
        ]);
      },
    );
    fc.assert(property, { numRuns: 150 });
  });

  test('a reader sees the old file meanwhile, and the client its own size', () => {
    const root = scratch({ f: 'old text' });
    let seen;
    const look = () => (seen = readFileSync(join(root, 'f'), 'utf8'));
    const input = [HELLO, open('f', PUT), write('0', 0, 'new'), request('STAT', 'f'), look, CLOSE];
    const size = packetsIn(served(serveSftp, input, { root, ...mode }).output)[3].readUInt32BE(13);
    expect([seen, size, readFiles(root)]).toEqual(['old text', 3, { f: 'new' }]);
  });

  test('times that are set before the close stay, by handle or by name', () => {
    for (const change of [
      ['FSETSTAT', '0'],
      ['SETSTAT', 'f'],
    ]) {
      const root = scratch({ f: 'old text' });
      answers(
        root,
        [open('f', PUT), write('0', 0, 'new'), request(...change, ...ATTRIBUTES.times(9)), CLOSE],
        undefined,
        mode,
      );
      expect([readFiles(root), statSync(join(root, 'f')).mtimeMs]).toEqual([{ f: 'new' }, 9000]);
    }
  });

  test('a refused upload changes neither times nor mode', () => {
    const root = scratch({ f: 'old' });
    const requests = [
      open('f', PUT),
      write('0', 0, 'too long'),
      request('FSETSTAT', '0', ...ATTRIBUTES.mode(0)),
      CLOSE,
    ];
    expect(answers(root, requests, below(4), mode).slice(1)).toEqual(Array(3).fill('PERMISSION_DENIED'));
  });

  test('the audit has a change by handle, and no upload of a file that was only read', () => {
    const input = [
      HELLO,
      open('f', READ | WRITE),
      request('READ', '0', ...long(0), 9),
      CLOSE,
      open('f', READ | WRITE),
      write('1', 0, 'x'),
      ...[0o600, 0o4600].map((bits) => request('FSETSTAT', '1', ...ATTRIBUTES.mode(bits))),
      request('CLOSE', '1'),
    ];
    const { events } = served(serveSftp, input, { root: scratch({ f: 'old' }), ...mode });
    expect(events.map((each) => `${each.event_type} ${each.result} ${each.path}`)).toEqual([
      'file_downloaded success /f',
      'attributes_changed success /f',
      'attributes_changed failure /f',
      'file_uploaded success /f',
    ]);
  });

  test('the old file stays when a copy onto itself fails, or the client cannot read its own', () => {
    const root = scratch({ f: 'old' });
    answers(
      root,
      [
        open('f', READ),
        open('f', PUT),
        request('copy-data', '0', ...long(0), ...long(0), '1', ...long(0)),
        request('CLOSE', '1'),
      ],
      undefined,
      mode,
    );
    const { events } = scp(['C0644 2 f\nxx\x01cannot read\n'], { root, ...mode });
    expect([readFiles(root), events]).toMatchObject([{ f: 'old' }, [{ result: 'failure' }]]);
  });
});

describe('in place', () => {
  test('a finished upload keeps the inode, and a cut one its part', () => {
    const root = scratch({ f: 'old text' });
    linkSync(join(root, 'f'), join(root, 'same'));
    answers(root, [open('f', PUT), write('0', 0, 'new'), CLOSE]);
    expect(readFiles(root).same).toBe('new');
    const { events } = served(
      serveSftp,
      [HELLO, open('f', PUT), write('0', 0, 'p'), open('g', PUT), write('1', 0, 'q')],
      { root },
    );
    expect([readFiles(root), events.map(({ result }) => result)]).toEqual([
      { f: 'p', same: 'p', g: 'q' },
      ['failure', 'failure'],
    ]);
  });

  test.each([
    ['a sync', request('fsync@openssh.com', '0')],
    ['a second open', open('f', READ)],
    [
      'many scattered writes',
      Buffer.concat(Array.from({ length: 4096 }, (_, at) => write('0', 4 + 2 * at, 'x'))),
    ],
  ])('%s puts what was written into the file', (_, next) => {
    const root = scratch({ f: 'old' });
    let seen;
    answers(root, [open('f', PUT), write('0', 0, 'new'), next, () => (seen = readFiles(root).f)]);
    expect(seen.slice(0, 3)).toBe('new');
  });

  test("a refused append is undone, but not with another writer's bytes", () => {
    const root = scratch({ f: 'old', g: 'old' });
    const other = () => appendFileSync(join(root, 'g'), ' theirs');
    for (const [name, ...between] of [['f'], ['g', other]])
      answers(
        root,
        [open(name, WRITE | APPEND), write('0', 0, '+'), ...between, write('0', 0, 'x'.repeat(20))],
        below(20),
      );
    expect(readFiles(root)).toEqual({ f: 'old', g: 'old+ theirs' });
  });
});

describe('atomic', () => {
  test('a cut upload leaves nothing, over SFTP or scp, and a finished one keeps the mode', () => {
    const root = scratch({ f: 'old' });
    chmodSync(join(root, 'f'), 0o640);
    answers(
      root,
      [open('f', PUT), write('0', 0, 'p'), open('g', PUT), write('1', 0, 'q')],
      undefined,
      ATOMIC,
    );
    scp(['C0644 9 f\npart'], { root, ...ATOMIC });
    expect(readFiles(root)).toEqual({ f: 'old' });
    scp(['C0644 1 f\nx\0'], { root, ...ATOMIC });
    expect([readFiles(root), statSync(join(root, 'f')).mode & 0o777]).toEqual([{ f: 'x' }, 0o640]);
  });

  test('the hidden file is neither listed nor reached', () => {
    const root = scratch({ '.fansh-upload-1': '' });
    const requests = [
      open('f', PUT),
      request('OPENDIR', '/'),
      request('READDIR', '1'),
      request('RENAME', '.fansh-upload-1', 'g'),
    ];
    expect(answers(root, requests, undefined, ATOMIC).slice(2)).toEqual(['END_OF_FILE', 'PERMISSION_DENIED']);
  });

  test('a file must be there, or be new, as the client asks; and one that is only read stays', () => {
    const root = scratch({ kept: 'old' });
    const { ino } = statSync(join(root, 'kept'));
    const rival = () => writeFileSync(join(root, 'f'), 'theirs');
    const requests = [
      open('f', WRITE | CREATE | EXCLUSIVE),
      rival,
      CLOSE,
      open('none', WRITE),
      open('kept', READ | WRITE),
      request('CLOSE', '2'),
    ];
    expect(answers(root, requests, undefined, ATOMIC)).toEqual([
      'HANDLE',
      'FAILURE',
      'NO_SUCH_FILE',
      'HANDLE',
      'OK',
    ]);
    expect([readFiles(root), statSync(join(root, 'kept')).ino]).toEqual([{ f: 'theirs', kept: 'old' }, ino]);
  });
});

describe.runIf(has('sandbox'))('on a disk of 11 units', () => {
  // Large enough for an upload to be moved into its file in several chunks.
  const UNIT = 250_000;
  const SIZES = [1, 5, 7, 9, 10.5, 11.4, 12];
  const contents = new Map(SIZES.map((size) => [size, randomBytes(size * UNIT)]));
  const cwd = scratch(Object.fromEntries(contents));

  /** Puts one size and then another, and says whether that succeeded and which size the file then is. */
  async function tightDisk(start, options) {
    const disk = scratch();
    const wrap = (argv) => [
      'unshare',
      '--mount',
      'sh',
      '-c',
      `mount -t tmpfs -o size=${11 * UNIT},mode=755 lab ${disk} && exec "$@"`,
      'sh',
      ...argv,
    ];
    const lab = await start({ wrap, ...options });
    const seen = `/proc/${lab.server.pid ?? lab.server.child.pid}/root${disk}`;
    const replace = async (old, next, how) => {
      writeFileSync(`${seen}/f`, contents.get(old));
      chmodSync(`${seen}/f`, 0o666);
      const { stderr } = await (how === 'put'
        ? lab.sftp([`put ${next} ${disk}/f`], { cwd })
        : lab.scp([how, `${next}`, `s:${disk}/f`], { cwd }));
      const left = readFileSync(`${seen}/f`);
      const kept = SIZES.find((size) => left.equals(contents.get(size)));
      return `${stderr ? 'failed' : 'done'} ${kept} ${readdirSync(seen)}`;
    };
    return { ...lab, replace };
  }

  test.each([false, true])(
    'the old file or the new is there in the end, with atomic uploads %s',
    async (atomic_uploads) => {
      const filter = {
        enabled: true,
        rules: [{ min_size: 8 * UNIT, operations: ['upload'], action: 'deny' }],
      };
      const { replace, server } = await tightDisk(startServerLab, {
        settings: { filter, sftp: { atomic_uploads } },
      });
      for (const how of ['-s', '-O'])
        expect([how, await replace(7, 9, how), await replace(5, 7, how), await replace(1, 7, how)]).toEqual([
          how,
          'failed 7 f',
          'failed 5 f',
          'done 7 f',
        ]);
      await server.event({
        event_type: 'file_uploaded',
        result: 'failure',
        details: 'No space left on device',
      });
      await server.reload({ sftp: { atomic_uploads } });
      expect(await replace(1, 12, 'put')).toBe('failed 1 f');
    },
  );

  test('the old file stays too where the new one waits on another disk', async () => {
    const { replace } = await tightDisk(startServerLab, { settings: { auth: { run_as: 'labplain' } } });
    expect([await replace(10.5, 11.4, 'put'), await replace(5, 7, 'put')]).toEqual([
      'failed 10.5 f',
      'done 7 f',
    ]);
  });

  test('sshd needs no room for both, and loses both where the new one does not fit', async () => {
    const { replace } = await tightDisk(startSshdLab);
    expect([await replace(5, 7, 'put'), await replace(1, 12, 'put')]).toEqual([
      'done 7 f',
      'failed undefined f',
    ]);
  });
});

test.runIf(has('sandbox'))(
  'a writable file in a closed directory is protected too, and a closed file is not replaced',
  async () => {
    const root = scratch({ f: 'old', 'open/closed': 'old' });
    const cwd = scratch({ small: 'new', large: 'x'.repeat(100_000) });
    chmodSync(join(root, 'f'), 0o666);
    chmodSync(join(root, 'open'), 0o777);
    const filter = { enabled: true, rules: [{ min_size: 50_000, operations: ['upload'], action: 'deny' }] };
    const settings = { filter, auth: { run_as: 'labplain' }, sftp: { root } };
    const lab = await startServerLab({ settings });
    await lab.sftp(['put large f'], { cwd });
    expect(readFiles(root).f).toBe('old');
    await lab.sftp(['put small f'], { cwd });
    await lab.server.reload({ ...settings, sftp: { root, atomic_uploads: true } });
    await lab.sftp(['put small open/closed'], { cwd });
    expect(readFiles(root)).toEqual({ f: 'new', 'open/closed': 'old' });
  },
);
