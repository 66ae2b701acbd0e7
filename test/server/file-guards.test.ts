// What SFTP and scp refuse, for requests that no usual client sends.
import { execFileSync } from 'node:child_process';
import { existsSync, rmSync, statSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { serveScp } from '../../src/server/files/scp.js';
import { parseScp } from '../../src/server/files/scp-request.js';
import { serveSftp } from '../../src/server/files/sftp.js';
import { uint32 } from '../../src/ssh/wire.js';
import { readFiles, scratch } from '../lab/scratch.js';
import {
  ATTRIBUTES,
  answers,
  deny,
  HELLO,
  long,
  open,
  PUT,
  READ,
  request,
  served,
  WRITE,
  write,
} from './requests.js';

const DENIED = 'PERMISSION_DENIED';

describe('SFTP', () => {
  test('nothing in /proc is reached, by any way', () => {
    const link = join(scratch(), 'link');
    symlinkSync('/proc/self/mem', link);
    const requests = [
      open('/proc/self/environ', READ),
      open(link, WRITE),
      request('OPENDIR', '/proc/self/fd'),
    ];
    expect(answers('/', requests)).toEqual([DENIED, DENIED, DENIED]);
  });

  test('a pipe or a device is neither opened nor resized, but /dev/null is there without a root', () => {
    const root = scratch();
    execFileSync('mkfifo', [join(root, 'pipe')]);
    const refused = [
      ...answers(root, [open('pipe', READ), request('SETSTAT', 'pipe', ...ATTRIBUTES.size(0))]),
      ...answers('/', [open('/dev/zero', READ)]),
      ...answers('/dev', [open('/null', READ)]),
    ];
    expect([refused, answers('/', [open('/dev/null', PUT)])]).toEqual([
      ['FAILURE', 'BAD_MESSAGE', 'FAILURE', 'FAILURE'],
      ['HANDLE'],
    ]);
  });

  test('a circle of links ends, and so does a chain of more than 40', () => {
    const root = scratch({ 0: '' });
    for (let at = 1; at <= 41; at++) symlinkSync(`${at - 1}`, join(root, `${at}`));
    expect(answers(root, [request('STAT', '40'), request('STAT', '41')])).toEqual(['ATTRS', 'NO_SUCH_FILE']);
  });

  test('a path has at most 4,096 bytes', () => {
    expect(answers(scratch(), [request('STAT', '/'.repeat(4097))])).toEqual(['BAD_MESSAGE']);
  });

  test('a directory is read only as far as the client asks', () => {
    const root = scratch(Object.fromEntries(Array.from({ length: 300 }, (_, at) => [at, ''])));
    const more = request('READDIR', '0');
    const empty = () => rmSync(root, { recursive: true });
    const replies = answers(root, [request('OPENDIR', '/'), more, empty, more]);
    expect(replies).toEqual(['HANDLE', expect.stringMatching(/^\d+$/), 'END_OF_FILE']);
  });

  test('a session has at most 256 handles', () => {
    const replies = answers(scratch({ f: '' }), Array(257).fill(open('f', READ)));
    expect(replies.slice(-2)).toEqual(['HANDLE', 'FAILURE']);
  });

  test('a handle must be open, and of the right kind', () => {
    const requests = [
      request('OPENDIR', '/'),
      open('f', READ),
      request('FSTAT', '0'),
      request('READDIR', '1'),
      request('CLOSE', '2'),
    ];
    expect(answers(scratch({ f: '' }), requests).slice(2)).toEqual(Array(3).fill('FAILURE'));
  });

  test('an offset that a number cannot hold is refused, and a read is at most a packet', () => {
    const root = scratch({ f: 'x'.repeat(300_000) });
    const [, far, large] = answers(root, [
      open('f', READ),
      request('READ', '0', ...long(2 ** 53 - 2), 1),
      request('READ', '0', ...long(0), 300_000),
    ]);
    expect([far, large.length]).toEqual(['FAILURE', 255 * 1024]);
  });

  test('a file is not copied onto itself, or from beyond its end', () => {
    const copy = (length, to) => request('copy-data', '0', ...long(0), ...long(length), to, ...long(2));
    const root = scratch({ f: 'text' });
    const replies = answers(root, [open('f', READ | WRITE), open('g', PUT), copy(0, '0'), copy(9, '1')]);
    expect([replies.slice(2), readFiles(root).f]).toEqual([['FAILURE', 'FAILURE'], 'text']);
  });

  test("the draft's rename replaces nothing", () => {
    const root = scratch({ a: 'a', b: 'b' });
    expect([answers(root, [request('RENAME', 'a', 'b')]), readFiles(root).b]).toEqual([['FAILURE'], 'b']);
  });

  test('a handle is only for what it was opened for', () => {
    const root = scratch({ f: 'text' });
    const requests = [
      open('f', READ),
      open('f', WRITE),
      write('0', 0, 'x'),
      write('1', 0, 'T'),
      request('READ', '1', ...long(0), 1),
      request('CLOSE', '1'),
    ];
    expect([answers(root, requests).slice(2), readFiles(root).f]).toEqual([
      ['FAILURE', 'OK', 'FAILURE', 'OK'],
      'Text',
    ]);
  });

  test("a link's mode and size cannot be set, and that is said", () => {
    const root = scratch({ f: '' });
    symlinkSync('f', join(root, 'link'));
    const changes = [ATTRIBUTES.mode(0), ATTRIBUTES.size(0), ATTRIBUTES.times(9)];
    expect(
      answers(
        root,
        changes.map((each) => request('lsetstat@openssh.com', 'link', ...each)),
      ),
    ).toEqual(['FAILURE', 'FAILURE', 'OK']);
  });

  test('no file becomes set-user-ID', () => {
    const root = scratch();
    const mode = ATTRIBUTES.mode(0o6700);
    const requests = [
      request('OPEN', 'f', PUT, ...mode),
      request('FSETSTAT', '0', ...mode),
      request('SETSTAT', 'f', ...mode),
    ];
    expect(answers(root, requests)).toEqual(['HANDLE', DENIED, DENIED]);
    expect(statSync(join(root, 'f')).mode & 0o7777).toBe(0o700);
  });

  test.each([
    ['too long a packet', [HELLO, uint32(256 * 1024 + 1)]],
    ['too short a packet', [HELLO, uint32(4)]],
    ['a request before the greeting', [request('STAT', '/')]],
    ['a second greeting', [HELLO, HELLO]],
  ])('%s ends the session', (_, input) => {
    expect(served(serveSftp, input, { root: scratch() }).error?.message).toBe('this is not SFTP');
  });
});

describe('rules', () => {
  test('a size limit holds for a size that is set, by name or by handle', () => {
    const root = scratch({ f: 'old' });
    const grow = ATTRIBUTES.size(10);
    const requests = [request('SETSTAT', 'f', ...grow), open('f', WRITE), request('FSETSTAT', '0', ...grow)];
    expect([answers(root, requests, deny({ atLeast: 10 }, 'upload')), readFiles(root)]).toEqual([
      [DENIED, 'HANDLE', DENIED],
      { f: 'old' },
    ]);
  });

  test('an upload that was refused stays refused, and one that ends too small is undone', () => {
    const root = scratch();
    const [large, small] = [{ atLeast: 3 }, { not: { atLeast: 3 } }].map((size) => deny(size, 'upload'));
    expect([
      answers(
        root,
        [open('f', PUT), write('0', 0, 'long'), write('0', 0, 'x'), request('CLOSE', '0')],
        large,
      ),
      answers(root, [open('g', PUT), write('0', 0, 'x'), request('CLOSE', '0')], small),
      readFiles(root),
    ]).toEqual([['HANDLE', DENIED, DENIED, DENIED], ['HANDLE', 'OK', DENIED], {}]);
  });

  test('a file that is renamed while open grows under its new name', () => {
    const rules = deny({ all: [{ extensions: ['.zip'] }, { atLeast: 3 }] }, 'upload');
    const requests = [open('f', PUT), request('RENAME', 'f', 'f.zip'), write('0', 0, 'long')];
    expect(answers(scratch(), requests, rules)).toEqual(['HANDLE', 'OK', DENIED]);
  });

  test('a file whose name is removed while it is open cannot grow under its other name', () => {
    const rules = deny({ all: [{ extensions: ['.zip'] }, { atLeast: 3 }] }, 'upload');
    const link = request('hardlink@openssh.com', 'a.zip', 'b.zip');
    const requests = [open('a.zip', PUT), link, request('REMOVE', 'a.zip'), write('0', 0, 'long')];
    expect(answers(scratch(), requests, rules)).toEqual(['HANDLE', 'OK', 'OK', DENIED]);
  });

  test('a handle does not get around a rule on setstat', () => {
    const requests = [open('f', READ), request('FSETSTAT', '0', ...ATTRIBUTES.mode(0))];
    expect(answers(scratch({ f: '' }), requests, deny({ all: [] }, 'setstat'))).toEqual(['HANDLE', DENIED]);
  });

  test('what may not be looked at is not listed', () => {
    const requests = [request('OPENDIR', '/'), request('READDIR', '0')];
    expect(answers(scratch({ hidden: '' }), requests, deny({ pattern: 'hidden' }, 'stat'))[1]).toBe(
      'END_OF_FILE',
    );
  });

  test('a rule on renames holds for the new name, and for what a directory holds', () => {
    const requests = [request('RENAME', 'f', 'fixed'), request('RENAME', 'd', 'e')];
    const root = scratch({ f: '', 'd/fixed': '' });
    expect(
      answers(root, requests, deny({ any: [{ pattern: '/fixed' }, { pattern: '/d/fixed' }] }, 'rename')),
    ).toEqual([DENIED, DENIED]);
  });
});

describe('scp', () => {
  function scp(command, input, root = scratch()) {
    const { code, output } = served((store, line) => serveScp(parseScp(command), store, line), input, {
      root,
    });
    return `${code} ${output.toString('latin1').replaceAll('\0', '')}`;
  }

  test.each([
    ['a name with a slash', 'scp -t /', ['C0644 0 a/b\n'], 'not valid'],
    ['the name ..', 'scp -rt /', ['D0755 0 ..\n'], 'not valid'],
    ['a directory without -r', 'scp -t /', ['D0755 0 d\n'], 'not expected'],
    ['a tree deeper than 64', 'scp -rt /', Array(65).fill('D0755 0 d\n'), 'not expected'],
    ['an endless line', 'scp -t /', ['C'.repeat(9000)], 'too long'],
    ['several files for what is no directory', 'scp -dt none', [], 'Not a directory'],
  ])('%s is refused', (_, command, input, why) => expect(scp(command, input)).toMatch(RegExp(`^1 .*${why}`)));

  test('a directory that holds itself is sent once', () => {
    const root = scratch({ 'd/': '' });
    symlinkSync('.', join(root, 'd/self'));
    expect(scp('scp -rf d', ['\0'.repeat(200)], root)).toMatch(
      /^1 D0755 0 d\n.scp: d.self: Too many.*\nE\n$/,
    );
  });

  test('a pattern may not match without bound', () => {
    const root = scratch();
    for (let at = 0; at < 320; at++) symlinkSync('.', join(root, `${at}`));
    expect(scp('scp -f */*', ['\0'], root)).toContain('matches too much');
  });

  test('a file that shrinks while it is sent is reported', () => {
    const root = scratch({ f: 'text' });
    expect(scp('scp -f f', ['\0', () => truncateSync(join(root, 'f')), '\0\0'], root)).toMatch(
      /^1 .*output error/s,
    );
  });

  test("a client's fatal error ends the copy", () => {
    const root = scratch();
    expect(scp('scp -t /', ['C0644 1 f\nx\x02no\nC0644 1 g\nx\0'], root)).toContain('gave up');
    expect(existsSync(join(root, 'g'))).toBe(false);
  });
});
