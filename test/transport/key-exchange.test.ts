import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab } from '../lab/lab.js';
import { need } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { installedCopy, ROOT } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

runOursHere();

const ML_KEM = 'mlkem768x25519-sha256';
const SNTRUP = 'sntrup761x25519-sha512';
const DEFAULTS = [
  ['9.2', SNTRUP],
  ['10.0', ML_KEM],
];
const kexLab = (options) => startLab({ release: '9.2', kex: 'default', ...options });
const methodsOf = ({ log }) => [...log().matchAll(/kex: algorithm: (\S+)/g)].map(([, name]) => name);

async function filesOpened(lab, env) {
  const trace = join(scratch(), 'trace');
  const { code } = await lab.run(
    ['strace', '-f', '--seccomp-bpf', '-e', 'trace=openat', '-o', trace, 'pssh', '-H', 'a b', 'true'],
    { env },
  );
  expect(code).toBe(0);
  return readFileSync(trace, 'utf8');
}

test.each([...DEFAULTS, ['9.2', `${SNTRUP}@openssh.com`], ['10.0', SNTRUP], ['9.2', 'curve25519-sha256']])(
  'OpenSSH %s and %s: the jump host, the host and every rekey use it',
  async (release, method) => {
    const sshd = { config: `RekeyLimit 256K\nKexAlgorithms ${method},curve25519-sha256` };
    const lab = await kexLab({ transport: 'native', release, sshd, config: 'Host a\nProxyJump b' });
    expect((await lab.shell('pdsh -N -w a head -c 400000 /dev/zero | wc -c')).stdout).toBe('400000\n');
    // Two logins, and a rekey on each link.
    expect(methodsOf(lab.server).length).toBeGreaterThanOrEqual(4);
    expect(new Set(methodsOf(lab.server))).toEqual(new Set([method]));
  },
);

test.each(DEFAULTS)('on OpenSSH %s, no key pair is sent twice', async (release) => {
  const { server, key } = await kexLab({ release });
  const sent = [];
  const { port } = await startProxy(server.port, () => {
    const chunks = [];
    sent.push(chunks);
    return { up: (chunk, send) => chunks.push(chunk) && send() };
  });
  const lab = client(
    { ...server, port },
    { key, kex: 'default', config: 'HostName 127.0.0.1', env: { FANSH_TRANSPORT: 'native' } },
  );
  expect((await lab.run(['pssh', '-H', 'n[1-12]', 'true'])).code).toBe(0);
  const shares = sent.map((chunks) => {
    const packets = Buffer.concat(chunks).subarray('SSH-2.0-fansh\r\n'.length);
    const second = packets.subarray(4 + packets.readUInt32BE());
    expect(second[5]).toBe(30);
    return second.subarray(10, 10 + second.readUInt32BE(6));
  });
  for (const part of [(share) => share.subarray(0, -32), (share) => share.subarray(-32)])
    expect(new Set(shares.map((share) => part(share).toString('hex'))).size).toBe(12);
});

test('nothing of sntrup761 is loaded unless it is negotiated', async () => {
  expect(await filesOpened(await kexLab())).toContain('sntrup');
  expect(
    await filesOpened(await kexLab({ sshd: { config: 'KexAlgorithms curve25519-sha256' } })),
  ).not.toContain('sntrup');
});

test("the system's libntruprime is used where there is one", async () => {
  need('libntruprime');
  const lab = await kexLab({ transport: 'native' });
  const libraries = `${ROOT}/.lab/ntruprime/usr/lib/${process.arch === 'x64' ? 'x86_64' : 'aarch64'}-linux-gnu`;
  expect(await filesOpened(lab, { LD_LIBRARY_PATH: libraries })).not.toContain('sntrup');
  expect(methodsOf(lab.server)).toEqual([SNTRUP, SNTRUP]);
});

test.each(DEFAULTS)(
  'on OpenSSH %s, a method that cannot be loaded means OpenSSH, not a weaker one',
  async (release, method) => {
    const commands = await installedCopy();
    for (const name of ['sntrup', 'ml-kem']) rmSync(join(commands, `../dist/liboqs-${name}.cjs`));
    const hidden = join(scratch({ 'old.cjs': "delete require('node:crypto').decapsulate;" }), 'old.cjs');
    const lab = await kexLab({ release, env: { NODE_OPTIONS: `--require=${hidden}` } });
    const mark = join(scratch(), 'ran');
    const { code, stderr } = await lab.run([`${commands}/pssh`, '-v', '-H', 'a', `mkdir ${mark}`]);
    expect([code, existsSync(mark), stderr]).toEqual([
      0,
      true,
      expect.stringContaining(`openssh: the key exchange ${method} cannot be loaded`),
    ]);
    expect(new Set(methodsOf(lab.server))).toEqual(new Set([method]));
  },
);
