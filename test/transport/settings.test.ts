import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { settingsResolver } from '../../src/transport/settings/resolver.js';
import { SshSettings } from '../../src/transport/settings/settings.js';
import { parseSshArguments } from '../../src/transport/settings/ssh-arguments.js';
import { run } from '../lab/run.js';
import { scratch, textSoFar, writeFiles } from '../lab/scratch.js';

const HOSTS = [
  'web1',
  'web2',
  'web10',
  'WEB1',
  'db1',
  'db2',
  'db1.lab',
  'x',
  '127.0.0.1',
  '127.0.0.2',
  '127.1',
  '::1',
  '0::1',
];
const pattern = fc.constantFrom(
  '*',
  'web*',
  'web?',
  'web1',
  '!web2',
  'WEB*',
  '*.lab',
  'db1',
  '!db*',
  '127.*',
  '*1',
  'x',
);
const patterns = fc.array(pattern, { minLength: 1, maxLength: 3 });
const header = fc.oneof(
  { weight: 4, arbitrary: patterns.map((list) => `Host ${list.join(' ')}`) },
  patterns.map((list) => `Match host ${list.join(',')}`),
  patterns.map((list) => `match=originalhost ${list.join(',')} user bob`),
  fc.constantFrom(
    'Host "db2"',
    'Match final all',
    'Match all',
    'Match exec "test %h = web2"',
    'Match !host db*',
  ),
);
const setting = fc.constantFrom(
  ...['HostName %h.lab', 'HostName db1', 'Hostname=web1', 'HostName X-%h', 'HostName 127.1', 'HostName %h'],
  ...[
    'User bob',
    'User eve',
    'Port 2201',
    'Port 2202',
    'IdentityFile /k/%h',
    'ProxyJump hop',
    'HostKeyAlias k',
  ],
  ...[
    'UserKnownHostsFile /k/%h',
    'UserKnownHostsFile /k/%p',
    'UserKnownHostsFile /k/%u',
    'IdentityAgent /a/%n',
    'SendEnv A',
    'LogLevel ERROR',
    'ControlPath /c/%C',
    'ControlPath ~/%r@%h:%p-%n',
  ],
);
const blocks = fc
  .array(fc.tuple(header, fc.array(setting, { minLength: 1, maxLength: 3 })), { maxLength: 4 })
  .map((list) => list.flat(2).join('\n'));
const login = fc.record({
  host: fc.constantFrom(...HOSTS),
  flags: fc.constantFrom(
    [],
    [],
    ['-l', 'bob'],
    ['-p', '7'],
    ['-p', '8'],
    ['-o', 'Port=9', '-p', '7'],
    ['-o', 'Port=9', '-p', '8'],
  ),
});

test('settings worked out per class equal what ssh -G says for each host', async () => {
  const directory = scratch();
  const property = fc.asyncProperty(
    blocks,
    blocks,
    fc.array(login, { minLength: 12, maxLength: 12 }),
    async (main, included, logins) => {
      writeFiles(directory, { config: `${main}\nInclude ${directory}/*.conf\n`, 'more.conf': included });
      const resolve = settingsResolver('ssh', new AbortController().signal);
      for (const { host, flags } of logins) {
        const args = ['-F', join(directory, 'config'), ...flags, host];
        const truth = SshSettings.parse(execFileSync('ssh', ['-G', ...args, 'true'], { encoding: 'utf8' }));
        expect(Object.fromEntries((await resolve(parseSshArguments(args))).values)).toEqual(
          Object.fromEntries(truth.values),
        );
      }
    },
  );
  await fc.assert(property, { numRuns: 20 });
});

test('hosts that match the same patterns cost one question', async () => {
  const directory = scratch({
    ssh: '#!/bin/sh\necho >>"$0.calls"\nexec ssh "$@"\n',
    config: 'Host web*\n  HostName %h.lab\nMatch final all\n  User bob\n',
  });
  const resolve = settingsResolver(join(directory, 'ssh'), new AbortController().signal);
  const hosts = Array.from({ length: 50 }, (_, index) => [`web${index}`, `db${index}`]).flat();
  const all = await Promise.all(
    hosts.map((host, index) =>
      resolve(parseSshArguments(['-F', `${directory}/config`, `-p${index + 1}`, host])),
    ),
  );
  expect([all[98].get('hostname'), all[99].get('hostname'), all[99].get('port')]).toEqual([
    'web49.lab',
    'db49',
    '100',
  ]);
  // The survey of the files answers for the first of the two classes.
  expect(textSoFar(`${directory}/ssh.calls`)).toBe('\n\n');
});

test.each([
  ['', []],
  ['', ['-q']],
  ['', ['-J', 'hop']],
  ['', ['-o', 'loglevel=verbose']],
  ['"LogLevel" error', []],
  ['LogVerbose *', []],
  ['RSAAuthentication yes', []],
  ['Match exec "echo noise >&2"', []],
])(
  'the first host has the settings and warnings of a plain ssh -G, with %j and %j',
  async (config, flags) => {
    const args = ['-F', join(scratch({ config }), 'config'), ...flags, 'web1'];
    const truth = await run(['ssh', '-G', ...args, 'true'], { env: process.env });
    const settings = await settingsResolver('ssh', new AbortController().signal)(parseSshArguments(args));
    expect(Object.fromEntries(settings.values)).toEqual(
      Object.fromEntries(SshSettings.parse(truth.stdout).values),
    );
    const withoutPids = (text) => text.replace(/pid=\d+/g, '');
    expect(withoutPids(settings.dump.warnings ?? '')).toBe(withoutPids(truth.stderr));
  },
);
