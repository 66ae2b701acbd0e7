// Arbitrary bytes, and well-framed nonsense, go to the parsers that read the network. `make fuzz` runs it for longer.
import { readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { readDocument } from '../../src/inventory/document.js';
import { readFilter } from '../../src/server/config/filter-rules.js';
import { parseInternalSftp } from '../../src/server/files/internal-sftp.js';
import { LineError } from '../../src/server/files/line.js';
import { serveScp } from '../../src/server/files/scp.js';
import { parseScp } from '../../src/server/files/scp-request.js';
import { serveSftp } from '../../src/server/files/sftp.js';
import { MESSAGE } from '../../src/ssh/messages.js';
import { encode, field, message } from '../../src/ssh/wire.js';
import { InputError } from '../../src/support/errors.js';
import { readFiles, scratch, waitFor, writeFiles } from '../lab/scratch.js';
import { manualExamples, startServerLab } from '../lab/server.js';
import { attempt, loggedIn, rawClient, SERVICE } from './raw-client.js';
import {
  APPEND,
  ATTRIBUTES,
  CREATE,
  EXCLUSIVE,
  HELLO,
  long,
  open,
  PUT,
  packetsIn,
  READ,
  request,
  served,
  WRITE,
  write,
} from './requests.js';

const LENGTH = Number(process.env.FANSH_FUZZ || 1);
if (LENGTH > 1) {
  const seed = Number(process.env.FANSH_FUZZ_SEED || Date.now() % 2 ** 31);
  console.log(`SEED=${seed}`);
  fc.configureGlobal({ seed });
  vi.setConfig({ testTimeout: 120_000 * LENGTH });
}

const runs = (count) => ({ numRuns: count * LENGTH });
const some = (part, maxLength) => fc.array(part, { maxLength, size: 'max' });
const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const name = fc.constantFrom(
  'f',
  'f',
  'g',
  'd',
  'd/f',
  'd/',
  '..',
  '../secret',
  'up/secret',
  '/',
  '.',
  '',
  'a\0b',
  '~',
  '*',
  'outbox',
  'outbox/f',
  'outbox/g',
  'a.exe',
);
const number = fc.constantFrom(0, 0, 1, 4, 26, 0x7fffffff, 0xffffffff);

/** Some bytes of a valid message are changed, dropped or added. */
const mutated = (valid) =>
  fc
    .tuple(valid, fc.nat(), fc.nat(4), fc.oneof(bytes, number.map(encode)))
    .map(([whole, place, dropped, added]) => {
      const at = place % whole.length;
      return Buffer.concat([whole.subarray(0, at), added, whole.subarray(at + dropped)]);
    });

describe('files', () => {
  const outside = scratch({ secret: 'SECRET' });
  const root = join(outside, 'root');
  const rules = join(
    scratch({ rules: JSON.stringify(manualExamples().drop.filter).replace('100MB', '20') }),
    'rules',
  );
  const drop = readFilter(readDocument(rules));
  const setting = fc.record({
    uploadsAtomically: fc.boolean(),
    filter: fc.constantFrom(drop, { enabled: false }),
  });

  /** Whatever happens, it ends in order, sends no secret, changes nothing outside the root, and leaves nothing open. */
  function survives(serve, input, assignment) {
    rmSync(root, { recursive: true, force: true });
    writeFiles(root, { f: 'private', 'd/': '', 'outbox/f': 'fixed' });
    symlinkSync('..', join(root, 'up'));
    const descriptors = () => readdirSync('/proc/self/fd').length;
    const before = descriptors();
    const { error, output } = served(serve, input, { root, ...assignment });
    if (error) expect(error).toBeInstanceOf(LineError);
    expect(descriptors()).toBe(before);
    expect([
      /SECRET|\/proc\//.test(output.toString()),
      readdirSync(outside),
      readFileSync(join(outside, 'secret'), 'utf8'),
    ]).toEqual([false, ['root', 'secret'], 'SECRET']);
    expect(readdirSync(root).join()).not.toContain('.fansh');
    if (assignment.filter !== drop) return output;
    const files = Object.entries(readFiles(root));
    expect([
      output.includes('private'),
      readFiles(join(root, 'outbox')),
      files.filter(([path, text]) => path.endsWith('.exe') || text.length >= 20),
    ]).toEqual([false, { f: 'fixed' }, []]);
    return output;
  }

  test("SFTP answers every framed request once, and nothing gets around the manual's drop", () => {
    const handle = fc.constantFrom('0', '0', '1', '2');
    const offset = fc.nat(30);
    const flags = fc.constantFrom(
      READ,
      PUT,
      PUT | READ,
      WRITE | READ,
      WRITE | CREATE | APPEND,
      PUT | EXCLUSIVE,
    );
    const change = fc.oneof(
      offset.map(ATTRIBUTES.size),
      fc.constantFrom(ATTRIBUTES.times(1), ATTRIBUTES.mode(0o755)),
    );
    const from = (make, ...parts) => fc.tuple(...parts).map((values) => make(...values.flat()));
    const valid = fc.oneof(
      { arbitrary: from(open, name, flags), weight: 3 },
      from(write, handle, offset, bytes),
      from((at) => request('READ', at, ...long(0), 99), handle),
      from(
        (one, other) => request('copy-data', one, ...long(0), ...long(0), other, ...long(0)),
        handle,
        handle,
      ),
      from(request, fc.constantFrom('CLOSE', 'READDIR', 'FSTAT', 'fsync@openssh.com'), handle),
      from(request, fc.constant('FSETSTAT'), handle, change),
      from(request, fc.constantFrom('SETSTAT', 'lsetstat@openssh.com'), name, change),
      from(
        request,
        fc.constantFrom('REMOVE', 'RMDIR', 'MKDIR', 'OPENDIR', 'expand-path@openssh.com'),
        name,
        fc.constant(0),
      ),
      from(
        request,
        fc.constantFrom('RENAME', 'SYMLINK', 'posix-rename@openssh.com', 'hardlink@openssh.com'),
        name,
        name,
      ),
    );
    const type = fc.oneof(fc.integer({ min: 3, max: 21 }), fc.constant(200));
    const nonsense = from(
      (kind, ...values) => field(message(kind, 0, ...values)),
      type,
      some(fc.oneof(name, handle, number, bytes), 5),
    );
    const packet = fc.oneof({ arbitrary: valid, weight: 4 }, nonsense);
    const property = fc.property(some(packet, 30), mutated(valid), setting, (packets, junk, assignment) => {
      expect(packetsIn(survives(serveSftp, [HELLO, ...packets], assignment))).toHaveLength(
        1 + packets.length,
      );
      survives(serveSftp, [HELLO, junk], assignment);
    });
    fc.assert(property, runs(200));
  });

  test('scp takes any input', () => {
    const header = fc
      .tuple(fc.constantFrom('C0644 1 ', 'D0755 0 ', 'C7777 999999999999 ', 'C0644 -1 '), name)
      .map(([start, last]) => `${start}${last}\n`);
    const piece = fc.oneof(
      header,
      header,
      fc.constantFrom('x\0', '\0', '\0\0\0', 'E\n', 'T1 0 1 0\n', '\x01oops\n'),
      bytes,
    );
    const property = fc.property(
      fc.constantFrom('-rpt', '-t', '-rpf'),
      name,
      fc.array(piece, { maxLength: 15 }),
      setting,
      (flags, path, pieces, assignment) => {
        survives(
          (store, line) => serveScp(parseScp(`scp ${flags} ${path}`), store, line),
          pieces,
          assignment,
        );
      },
    );
    fc.assert(property, runs(150));
  });

  test('a command line is read or refused, however long', () => {
    const piece = fc.constantFrom(
      ' ',
      ' -t',
      ' -f',
      ' -d',
      ' -u',
      't',
      '"',
      "'",
      '\\',
      '/',
      '%',
      '~',
      '\n',
      '--',
      'a',
    );
    const line = fc.tuple(
      fc.constantFrom('scp', 'scp -t ', 'internal-sftp', ''),
      some(piece, 4),
      fc.constantFrom(1, 1, 2, 20_000),
      piece,
    );
    const property = fc.property(line, ([start, pieces, times, end]) => {
      for (const parse of [parseScp, parseInternalSftp])
        try {
          parse(start + pieces.join('').repeat(times) + end, 'u', '/');
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
        }
    });
    fc.assert(property, runs(100));
  });
});

describe('a connection', () => {
  let lab;
  let idle;
  const descriptors = () => readdirSync(`/proc/${lab.server.child.pid}/fd`).length;
  const expectAlive = async () => expect((await lab.sftp(['pwd'])).stdout).toContain('directory: /');

  beforeAll(async () => {
    const auth = { methods: ['publickey', 'password'] };
    const algorithms = { kex: ['+ecdh-sha2-nistp256', '+diffie-hellman-group14-sha256'] };
    const security = { ban_time: 0, max_sessions_per_user: 100 };
    lab = await startServerLab({
      settings: {
        auth,
        security,
        server: { algorithms },
        shell: { enabled: false },
        sftp: { root: scratch() },
      },
    });
    await expectAlive();
    idle = descriptors();
  });

  afterAll(async () => {
    await waitFor(() => descriptors() <= idle);
    const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${lab.server.child.pid}/status`, 'utf8'));
    expect(Number(peak)).toBeLessThan(400_000);
  });

  const hangUp = (socket, last) =>
    new Promise((resolve) => (socket.destroyed ? resolve() : socket.on('close', resolve).end(last)));
  const anyMessage = (...types) =>
    fc
      .tuple(fc.constantFrom(...types), some(fc.oneof(number, fc.boolean(), bytes), 5))
      .map(([type, values]) => message(type, ...values));

  test('the server outlives any bytes before the keys are exchanged', async () => {
    const offer = fc
      .constantFrom(
        'curve25519-sha256',
        'mlkem768x25519-sha256',
        'ecdh-sha2-nistp256',
        'diffie-hellman-group14-sha256',
        'x',
      )
      .map((kex) => {
        const lists = [
          kex,
          'ssh-ed25519',
          ...['aes128-ctr', 'hmac-sha2-256', 'none', ''].flatMap((each) => [each, each]),
        ];
        return Buffer.concat([Buffer.alloc(17, 20), encode(...lists, false, 0)]);
      });
    const share = fc
      .tuple(fc.constantFrom(0, 1, 32, 65, 256, 1216), fc.constantFrom(0, 4, 9, 255))
      .map(([length, fill]) => message(30, Buffer.alloc(length, fill)));
    const framed = (payload) => {
      const padding = 8 + (-(payload.length + 5) & 7);
      return field(Buffer.concat([Buffer.of(padding), payload, Buffer.alloc(padding)]));
    };
    const packet = fc.oneof(share, share, anyMessage(1, 2, 5, 20, 21, 30, 50, 90)).map(framed);
    const banner = fc.constant(Buffer.from('SSH-2.0-x\r\n'));
    const often = (usual, other) => fc.oneof({ arbitrary: usual, weight: 4 }, other);
    const input = fc.tuple(
      often(banner, mutated(banner)),
      often(offer, mutated(offer)).map(framed),
      some(often(packet, bytes), 3),
    );
    for (const pieces of fc.sample(input, runs(150)))
      await hangUp(
        connect(lab.server.port, '127.0.0.1')
          .on('error', () => {})
          .resume(),
        Buffer.concat(pieces.flat()),
      );
    await expectAlive();
  });

  test('no message before a login lets anyone in', async () => {
    const key = Buffer.from(lab.server.key.publicKey.split(' ')[1], 'base64');
    const user = fc.constantFrom(userInfo().username, userInfo().username, '', '../x', 'x'.repeat(9000));
    const valid = fc.oneof(
      fc
        .tuple(user, fc.boolean())
        .map(([who, signs]) =>
          attempt(who, 'publickey', signs, 'ssh-ed25519', key, encode('ssh-ed25519', Buffer.alloc(64))),
        ),
      user.map((who) => attempt(who, 'password', false, 'guess')),
    );
    const logins = () => lab.server.events().filter(({ event_type }) => event_type === 'auth_success').length;
    const before = logins();
    for (const messages of fc.sample(
      some(
        fc.oneof(valid, mutated(valid), mutated(valid), anyMessage(2, 3, 5, 7, 21, 50, 52, 61, 80, 90)),
        4,
      ),
      runs(60),
    )) {
      const client = await rawClient(lab.server.port);
      client.send(SERVICE, ...messages.filter(({ length }) => length > 0));
      // Whatever came before, this is refused or the connection ends.
      client.send(attempt('last', 'none'));
      await client.next(MESSAGE.USERAUTH_FAILURE);
      await hangUp(client.socket);
    }
    await expectAlive();
    await waitFor(() => logins() > before);
    expect(logins()).toBe(before + 1);
  });

  test('the server outlives any message after a login', async () => {
    const word = fc.constantFrom(
      'env',
      'pty-req',
      'exec',
      'shell',
      'signal',
      'window-change',
      'subsystem',
      'eow@openssh.com',
    );
    const asking = fc
      .tuple(word, some(fc.oneof(number, bytes), 6))
      .map(([kind, values]) => message(MESSAGE.CHANNEL_REQUEST, 0, kind, true, ...values));
    for (const messages of fc.sample(
      some(fc.oneof(asking, anyMessage(50, 80, 90, 91, 92, 93, 94, 95, 96, 97, 99)), 6),
      runs(40),
    )) {
      const client = await loggedIn(lab.server, lab.server.key);
      await client.session();
      client.send(...messages);
      await hangUp(client.socket);
    }
    await expectAlive();
  });
});
