// Masters, Kerberos and `ssh -G` are stand-ins, so nothing is contacted or run.
import { writeFileSync } from 'node:fs';
import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { descriptorPassing } from '../../../src/transport/master/descriptors.js';
import { mayHaveTicket } from '../../../src/transport/native/kerberos.js';
import { Keyring } from '../../../src/transport/native/keyring.js';
import { KnownHosts } from '../../../src/transport/native/known-hosts.js';
import { Planner } from '../../../src/transport/native/planner.js';
import { flagWords } from '../../../src/transport/settings/ssh-arguments.js';
import { cleanUp, scratch } from '../../lab/scratch.js';
import { newKey, settingsWith, verdictOf } from '../trust/fixtures.js';
import { pemText, savedKey } from './key-files.js';

vi.mock('../../../src/transport/master/descriptors.js', () => ({ descriptorPassing: vi.fn() }));
vi.mock('../../../src/transport/native/kerberos.js', () => ({ mayHaveTicket: vi.fn() }));
vi.mock('../../../src/transport/master/control-socket.js', () => {
  const lives = (path) => path?.endsWith('/living') ?? false;
  return {
    isListening: async (path) => lives(path),
    ControlSocket: { open: async (path) => (lives(path) ? 'the master' : undefined) },
  };
});

const hostKey = newKey('ecdsa');
// Stryker finds a test again by its name, so no name may hold the scratch directory.
const directory = scratch({ known: `*,!unknown ${hostKey.text}\n`, living: '', dead: '' });
const LIVING = { controlpath: `${directory}/living` };
const DEAD = { controlpath: `${directory}/dead` };
const NEEDS_SSH = { localcommand: 'true' };
const { signal } = new AbortController();

beforeEach(() => {
  vi.mocked(descriptorPassing).mockResolvedValue({});
  vi.mocked(mayHaveTicket).mockResolvedValue(true);
});
afterEach(() => vi.restoreAllMocks());
afterAll(cleanUp);

const settingsOf = (changes) =>
  settingsWith({ userknownhostsfile: `${directory}/known`, identityagent: 'none', ...changes });
const hostWith = (changes, more) => ({
  args: { flags: [], destination: 'host' },
  settings: settingsOf(changes),
  env: {},
  ...more,
});

/** `hosts` has the settings of each jump host. */
function newPlanner({ hosts = {}, secrets = {}, canHandOver = true } = {}) {
  const resolveSettings = async ({ flags, destination }) => {
    if (flagWords(flags).join(' ') === '-F none' && destination) return settingsOf({ vendorthing: 'no' });
    return settingsOf({ hostname: destination, ...hosts[destination] });
  };
  return new Planner({ secrets, canHandOver, resolveSettings, closed: signal });
}

describe('a host', () => {
  const FINITE_FIELD = { kexalgorithms: 'diffie-hellman-group14-sha256,curve25519-sha256' };
  const DELEGATES = { gssapiauthentication: 'yes', gssapidelegatecredentials: 'yes' };

  test.each([
    [{}, 'native'],
    [{ vendorthing: 'no' }, 'native'],
    [NEEDS_SSH, 'the ssh setting localcommand'],
    [{ bindaddress: '127.0.0.1' }, 'the ssh setting bindaddress'],
    [{ proxycommand: '-' }, 'the ssh setting proxycommand'],
    [{ hostname: 'unknown' }, 'no host key is known for unknown'],
    [
      { ...DEAD, controlmaster: 'auto', controlpersist: '60' },
      'ssh makes the lasting master, which later runs share',
    ],
    [{ gssapiauthentication: 'yes' }, 'native'],
    [{ gssapidelegatecredentials: 'yes' }, 'native'],
  ])('is judged alike, whether or not ssh can take over: %#', async (changes, verdict) => {
    for (const canHandOver of [true, false])
      expect(await verdictOf(() => newPlanner({ canHandOver }).plan(hostWith(changes)))).toBe(verdict);
  });

  test.each([
    [FINITE_FIELD, 'native lacks the key exchange diffie-hellman-group14-sha256'],
    [{ hostbasedauthentication: 'yes' }, 'host-based login is enabled'],
    [DELEGATES, 'your Kerberos ticket is to be delegated'],
  ])('with %j is tried natively only where ssh cannot take over', async (changes, reason) => {
    expect(await verdictOf(() => newPlanner().plan(hostWith(changes)))).toBe(reason);
    expect(await verdictOf(() => newPlanner({ canHandOver: false }).plan(hostWith(changes)))).toBe('native');
  });

  test('with no ticket to delegate is native', async () => {
    vi.mocked(mayHaveTicket).mockResolvedValue(false);
    expect(await verdictOf(() => newPlanner().plan(hostWith(DELEGATES)))).toBe('native');
  });

  test('is asked first for the type of key that is on record', async () => {
    const { algorithms } = await newPlanner().plan(hostWith());
    expect([algorithms.hostKey[0], algorithms.kex]).toEqual(['ecdsa-sha2-nistp256', ['curve25519-sha256']]);
  });

  test('whose key was removed is noticed after 30 seconds', async () => {
    const now = vi.spyOn(performance, 'now').mockReturnValue(100_000);
    const userknownhostsfile = savedKey({ key: `host ${hostKey.text}` });
    const planner = newPlanner();
    const verdict = () => verdictOf(() => planner.plan(hostWith({ userknownhostsfile })));
    await verdict();
    writeFileSync(userknownhostsfile, '');
    now.mockReturnValue(130_000);
    expect(await verdict()).toBe('native');
    now.mockReturnValue(130_001);
    expect(await verdict()).toBe('no host key is known for host');
  });

  test('among many hashed lines is guessed to be known by a plan, but never by a check', async () => {
    vi.spyOn(KnownHosts.prototype, 'hashedLines', 'get').mockReturnValue(1e6);
    const planner = newPlanner();
    const usual = { hostkeyalgorithms: 'ecdsa-sha2-nistp256' };
    await planner.plan(hostWith(usual));
    const unknown = hostWith({ ...usual, hostname: 'unknown' });
    expect(await verdictOf(() => planner.plan(unknown))).toBe('native');
    expect(await verdictOf(() => planner.check(unknown))).toBe('no host key is known for unknown');
  });
});

describe('a master', () => {
  test.each([
    ['lives', LIVING, true],
    ['lives, and has made a link that native could not', { ...LIVING, bindaddress: '127.0.0.1' }, true],
    ['is dead', DEAD, false],
    ['is not configured', {}, false],
  ])('is used only if it lives: one that %s', async (_, changes, carries) => {
    expect(await newPlanner().masterOf(hostWith(changes), signal)).toBe(carries ? 'the master' : undefined);
    expect(await newPlanner().check(hostWith(changes))).toBe(carries);
  });

  test.each([NEEDS_SSH, { remotecommand: 'true' }, { forwardx11: 'yes' }])(
    'is not used past %j, which only ssh obeys',
    async (changes) => {
      const host = hostWith({ ...LIVING, ...changes });
      const reason = `the ssh setting ${Object.keys(changes)}`;
      expect(await verdictOf(() => newPlanner().masterOf(host, signal))).toBe(reason);
      expect(await verdictOf(() => newPlanner().check(host))).toBe(reason);
    },
  );

  test('that has no socket is not there, whatever the settings', async () => {
    const host = hostWith({ controlpath: `${directory}/missing`, ...NEEDS_SSH });
    expect(await newPlanner().masterOf(host, signal)).toBeUndefined();
  });

  test.each([
    [LIVING, 'to use a living master, native needs Linux and the optional package koffi'],
    [DEAD, 'native'],
  ])('without koffi: %#', async (changes, verdict) => {
    vi.mocked(descriptorPassing).mockResolvedValue(undefined);
    expect(await verdictOf(() => newPlanner().check(hostWith(changes)))).toBe(verdict);
  });
});

describe('the way to a host', () => {
  const hosts = { odd: NEEDS_SSH, loop: { proxyjump: 'loop' }, near: {}, far: { proxyjump: 'near' } };

  test.each([
    [{}, undefined, undefined],
    [{ proxycommand: 'none' }, undefined, undefined],
    [{ proxycommand: 'nc %h %p' }, undefined, 'nc host 22'],
    [{ proxyjump: 'near' }, 'near', undefined],
    [{ proxycommand: 'ssh -W %h:%p near' }, 'near', undefined],
    [{ proxycommand: 'ssh -W %h:%p odd' }, undefined, 'ssh -W host:22 odd'],
  ])('with %j is through %s, or the command %j', async (changes, jump, command) => {
    const route = await newPlanner({ hosts }).plan(hostWith(changes));
    expect([route.jump?.args.destination, route.proxyCommand]).toEqual([jump, command]);
  });

  test.each([{ proxyjump: 'loop' }, { proxycommand: 'ssh -W %h:%p loop' }])(
    'with %j has no end',
    async (changes) => {
      await expect(newPlanner({ hosts }).plan(hostWith(changes))).rejects.toThrow(
        'the chain of jump hosts is longer than the limit of 10',
      );
    },
  );

  test('may have ten hops, and not eleven', async () => {
    await newPlanner({ hosts }).plan(hostWith({ proxyjump: 'far' }, { hops: 8 }));
    await expect(newPlanner({ hosts }).plan(hostWith({ proxyjump: 'far' }, { hops: 9 }))).rejects.toThrow(
      'limit',
    );
  });

  test('is left to ssh while its jump host needs ssh', async () => {
    const planner = newPlanner({ hosts: { hop: { identityfile: savedKey({ key: 'words' }) } } });
    const host = hostWith({ proxyjump: 'hop' });
    const verdict = await verdictOf(() => planner.plan(host));
    expect([verdict, await planner.chainOf(host)]).toEqual([
      expect.stringContaining('format is not known'),
      [],
    ]);
    writeFileSync(/key (\S+):/.exec(verdict)[1], pemText(hostKey));
    expect(await verdictOf(() => planner.plan(host))).toBe('native');
  });

  test('is shared by the hosts behind it', async () => {
    const planner = newPlanner({ hosts });
    const chain = await planner.chainOf(hostWith({ proxyjump: 'far' }));
    expect(chain.map(({ args }) => args.destination)).toEqual(['far', 'near']);
    expect((await planner.plan(hostWith({ proxyjump: 'far', hostname: 'second' }))).jump).toBe(chain[0]);
  });
});

describe('secrets', () => {
  const ask = (route) => route.prompter?.ask("me@host's password: ");

  test.each([
    [{ password: 'shared', passphrase: 'phrase' }, 'own', ['own', 'shared']],
    [{ password: 'shared' }, undefined, ['shared', 'shared']],
    [{ passphrase: 'phrase' }, 'own', ['own', undefined]],
  ])(
    "of %j and the host's own %j go to the host and its jump host as %j",
    async (secrets, password, told) => {
      const planner = newPlanner({ secrets });
      const route = await planner.plan(hostWith({ proxyjump: 'hop' }, { password }));
      const jumpRoute = await planner.plan(route.jump);
      expect([await ask(route), await ask(jumpRoute)]).toEqual(told);
      expect([route.password, jumpRoute.password]).toEqual(told);
    },
  );

  test.each([
    [{ password: 'wrong', passphrase: 'phrase' }, undefined, true],
    [{ password: 'phrase' }, 'own', true],
    [{ password: 'phrase', passphrase: 'wrong' }, undefined, false],
    [{}, 'phrase', false],
  ])("of %j and the host's own %j unlock a key: %s", async (secrets, password, unlocks) => {
    const identityfile = savedKey({ key: pemText(hostKey, 'phrase', 'sec1') });
    const route = await newPlanner({ secrets }).plan(hostWith({ identityfile }, { password }));
    const { keys } = await route.keys({});
    expect(Boolean(await keys[0]?.sign(Buffer.of(), 'ecdsa-sha2-nistp256'))).toBe(unlocks);
  });
});

test("a planner tells a login's keys, and closes its keyring", async () => {
  const close = vi.spyOn(Keyring.prototype, 'close');
  const planner = newPlanner();
  const keys = await planner.keysOf(hostWith({ identityfile: savedKey({ key: hostKey.text }) }));
  planner.close();
  expect([keys, close.mock.calls.length]).toEqual([
    expect.stringContaining(hostKey.blob.toString('base64')),
    1,
  ]);
});

describe('a dry run', () => {
  const KERBEROS = { gssapiauthentication: 'yes' };
  const foresees = (changes, options) =>
    newPlanner(options)
      .foresee(hostWith(changes))
      .then(
        () => 'native',
        ({ message }) => message,
      );

  test('foresees that a ticket leads to ssh, also at a jump host', async () => {
    const said = [
      await foresees(KERBEROS),
      await foresees({ proxyjump: 'gate' }, { hosts: { gate: KERBEROS } }),
    ];
    expect(said).toEqual(
      Array(2).fill('you have a Kerberos ticket; native if the server does not offer Kerberos'),
    );
  });

  test('stays native with Kerberos off, with no ssh to go to, or with no ticket', async () => {
    expect([await foresees({}), await foresees(KERBEROS, { canHandOver: false })]).toEqual([
      'native',
      'native',
    ]);
    vi.mocked(mayHaveTicket).mockResolvedValue(false);
    expect(await foresees(KERBEROS)).toBe('native');
  });
});
