import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startKdc } from '../lab/kerberos.js';
import { client, startLab } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { bin } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makeKey, RELEASES } from '../lab/sshd.js';
import { RHEL_KERBEROS, STOCK_CLIENTS, stockClient, withoutKlist } from '../lab/stock-clients.js';
import { openTerminal } from '../lab/terminal.js';

runOursHere();

const natives = (lab) => lab.server.clients().filter((name) => name === 'native').length;

describe.runIf(has('sandbox', 'kerberos')).each(RELEASES)('Kerberos, with OpenSSH %s', (release) => {
  let kdc;
  beforeAll(async () => {
    kdc = await startKdc();
  });
  const logIn = async ({ offered = true, env, flags = [] }) => {
    const lab = await startLab({ release, sshd: offered ? kdc.sshd : {}, env });
    const { code, stdout } = await lab.run([
      'pssh',
      '-i',
      '-H',
      'labbash@a',
      ...flags,
      'echo "[$KRB5CCNAME]"',
    ]);
    const method = /Accepted (\S+) for/.exec(lab.server.log())?.[1];
    return [code, lab.server.clients(), method, stdout.includes('[FILE:') ? 'delegated' : 'not delegated'];
  };

  test('-K with a ticket delegates it, though a key would work', async () => {
    expect(await logIn({ env: await kdc.withTicket(), flags: ['-x', '-K'] })).toEqual([
      0,
      ['openssh'],
      'gssapi-with-mic',
      'delegated',
    ]);
  });

  test('ssh gets the host where it would use the ticket', async () => {
    expect(await logIn({ env: await kdc.withTicket() })).toEqual([
      0,
      ['native', 'openssh'],
      'gssapi-with-mic',
      'not delegated',
    ]);
  });

  test("without klist, ssh's own library says whether there is a ticket, and a dry run agrees", async () => {
    const withTicket = await kdc.withTicket();
    const lab = await startLab({ release, sshd: kdc.sshd });
    const PATH = withoutKlist(lab);
    const transports = async (env) => {
      const options = { env: { ...env, PATH } };
      const dry = await lab.run([bin('fansh'), 'run', '--dry-run', 'labbash@a', 'true'], options);
      expect((await lab.run([bin('pssh'), '-H', 'labbash@a', 'true'], options)).code).toBe(0);
      return [/native|openssh/.exec(dry.stdout)?.[0], lab.server.clients().at(-1)];
    };
    expect(await transports(kdc.withoutTicket())).toEqual(['native', 'native']);
    expect(await transports(withTicket)).toEqual(['openssh', 'openssh']);
  });

  test('with no ticket, no offer, or keys preferred, the host stays native', async () => {
    const byKey = [0, ['native'], 'publickey', 'not delegated'];
    const env = await kdc.withTicket();
    expect(await logIn({ env: kdc.withoutTicket() })).toEqual(byKey);
    expect(await logIn({ env, offered: false })).toEqual(byKey);
    expect(await logIn({ env, flags: ['-O', 'PreferredAuthentications=publickey,gssapi-with-mic'] })).toEqual(
      byKey,
    );
  });
});

test.each(Object.keys(STOCK_CLIENTS))("%s's own client settings stay native", async (system) => {
  const sshd = { config: 'GSSAPIAuthentication yes' };
  const lab = await startLab({ sshd, ...stockClient(system), key: makeKey('ecdsa') });
  const KRB5_CONFIG = join(
    scratch({ conf: RHEL_KERBEROS.replace(/KEYRING.*/, `FILE:${scratch()}/none`) }),
    'conf',
  );
  const { code } = await lab.run([bin('pssh'), '-H', 'a', 'true'], {
    env: { KRB5_CONFIG, PATH: withoutKlist(lab) },
  });
  expect([code, lab.server.clients()]).toEqual([0, ['native']]);
});

describe('sshd 10.0 has no cause to penalise us', () => {
  const repeat = async (lab, times, hosts = 'a') => {
    const HOME = scratch();
    for (let run = 0; run < times; run++)
      expect((await lab.run(['pssh', '-H', hosts, 'true'], { env: { HOME } })).code).toBe(0);
  };

  test('for a PKCS8 key', async () => {
    const key = makeKey('ecdsa', { args: ['-m', 'PKCS8'] });
    rmSync(`${key.path}.pub`);
    const lab = await startLab({ release: '10.0', key });
    await repeat(lab, 1, '127.0.4.[1-5]');
    expect([natives(lab), lab.server.log()]).toEqual([5, expect.not.stringContaining('penalty')]);
  });

  test('for a key that only ssh can read or explain', async () => {
    const exposed = makeKey();
    chmodSync(exposed.path, 0o644);
    const lab = await startLab({ release: '10.0', config: `IdentityFile ${exposed.path}` });
    await repeat(lab, 1, 'a b');
    expect([natives(lab), lab.server.log()]).toEqual([0, expect.not.stringContaining('penalty')]);
    expect((await lab.run(['pssh', '-H', 'a', 'true'], { env: { FANSH_TRANSPORT: 'native' } })).code).toBe(0);
  });

  test('for what only a connection shows, however many hosts and runs there are', async () => {
    const lab = await startLab({
      release: '10.0',
      sshd: { config: 'Ciphers chacha20-poly1305@openssh.com' },
    });
    await repeat(lab, 3, '127.0.4.[1-8]');
    expect([natives(lab), lab.server.log()]).toEqual([3, expect.not.stringContaining('activating')]);
  });
});

test("a host goes to OpenSSH where native's best cipher or MAC is weaker than ssh's", async () => {
  const cases = [
    ['a', 'chacha20-poly1305@openssh.com,aes128-ctr', 'hmac-sha1', 'openssh'],
    ['b', 'aes256-ctr', 'umac-128-etm@openssh.com,hmac-sha1', 'openssh'],
    ['c', 'chacha20-poly1305@openssh.com,aes128-gcm@openssh.com', 'hmac-sha1', 'native'],
    ['d', 'aes256-ctr', 'hmac-sha2-256', 'native'],
  ];
  const config = cases
    .map(([host, ciphers, macs]) => `Host ${host}\nCiphers ${ciphers}\nMACs ${macs}`)
    .join('\n');
  const lab = await startLab({ config });
  const { code } = await lab.run(['pssh', '-p', '1', '-H', 'a b c d', 'true']);
  expect([code, lab.server.clients()]).toEqual([0, cases.map((each) => each.at(-1))]);
});

test('what a class of hosts needed is remembered for the run', async () => {
  const lab = await startLab({ sshd: { config: 'Ciphers chacha20-poly1305@openssh.com' } });
  expect((await lab.run(['pssh', '-p', '1', '-H', '127.0.4.[1-6]', 'true'])).code).toBe(0);
  expect(natives(lab)).toBe(3);
});

test('on a terminal, fansh says once why most hosts went to OpenSSH', async () => {
  const { server, key } = await startLab();
  const lab = client(server, { key, config: 'Host a b c\nBindAddress 127.0.0.1' });
  const terminal = await openTerminal('fansh run a,b,c,d true; fansh run a,d true', {
    env: lab.env,
    columns: 120,
  });
  expect((await terminal.shows('[exit 0')).match(/.*OpenSSH.*/g)).toEqual([
    expect.stringContaining('most hosts go through OpenSSH, which is slower: the ssh setting bindaddress'),
  ]);
  expect((await lab.run(['fansh', 'run', 'a,b,c', 'true'], { env: { HOME: join(scratch()) } })).stderr).toBe(
    '',
  );
});
