// Links that worker threads carry. The tests of faults run with them too, as the way `workers`.
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { startAsyncssh } from '../lab/asyncssh.js';
import { runHere } from '../lab/in-process.js';
import { ADDRESSES, client, envOfWay, separateHomes, startLab } from '../lab/lab.js';
import { has, need } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { installedCopy, lines, ROOT, sortedLines, verdicts } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { makeKey, RELEASES } from '../lab/sshd.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const input = randomBytes(3_000_000);
const CAT = ['pssh', '--no-headers', '--inline-stdout', '-I', '-H', 'a', 'cat'];

/** A worker has its own descriptor of each link's socket. */
function movedLinks({ child }) {
  const sockets = readdirSync(`/proc/${child.pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${child.pid}/fd/${fd}`).match(/^socket:.*/) ?? [];
    } catch {
      return [];
    }
  });
  return sockets.length - new Set(sockets).size;
}

/** Runs `first` on each host, counts the moved links, and lets the hosts end. */
async function movedAfter(lab, hosts, first, { env, pssh = 'pssh' } = {}) {
  const cwd = scratch();
  const command = `${first}; touch ${cwd}/$PSSH_HOST; until [ -e ${cwd}/go ]; do sleep 0.05; done`;
  const session = lab.start([pssh, '-t', '0', '-H', hosts.join(' '), command], { env });
  await waitFor(() => hosts.every((host) => existsSync(join(cwd, host))));
  const moved = movedLinks(session);
  writeFileSync(join(cwd, 'go'), '');
  expect(await session.done).toMatchObject({ code: 0, stderr: '' });
  return moved;
}

let lab;
let homes;
beforeAll(async () => {
  homes = scratch();
  lab = await startLab({ transport: 'workers', sshd: { config: separateHomes(homes) } });
});

describe('which links move', () => {
  test('all, when workers are asked for', async () => {
    expect(await movedAfter(lab, ['a', 'b', 'c'], 'true')).toBe(3);
  });

  test('none in a small run', async () => {
    const env = { FANSH_WORKERS: '' };
    expect(await movedAfter(lab, ['a', 'b'], 'head -c 3000000 /dev/zero', { env })).toBe(0);
  });

  test('in a large run, those with bulk data', async () => {
    need('two cores');
    const cwd = scratch();
    const command = `[ $PSSH_HOST = b ] || exec cat /dev/zero; touch ${cwd}/b; exec sleep 600`;
    const session = lab.start(['pssh', '-t', '0', '-H', 'a b', command], { env: { FANSH_WORKERS: '' } });
    await waitFor(() => existsSync(join(cwd, 'b')));
    expect(await waitFor(() => movedLinks(session))).toBe(1);
    session.child.kill('SIGINT');
    expect(verdicts((await session.done).stdout)).toEqual([
      '[FAILURE] a Interrupted',
      '[FAILURE] b Interrupted',
    ]);
  });

  test.each(['Compression yes', 'Ciphers aes128-ctr'])('none with %s', async (config) => {
    const other = client(lab.server, { key: lab.key, config, env: envOfWay('workers') });
    expect(await movedAfter(other, ['a'], 'true')).toBe(0);
  });

  test('none without koffi', async () => {
    expect(await movedAfter(lab, ['a'], 'true', { pssh: join(await installedCopy(), 'pssh') })).toBe(0);
  });

  test.each(['-1', 'many', '65'])('FANSH_WORKERS=%s is refused', async (FANSH_WORKERS) => {
    expect(
      await runHere(['fansh', 'run', 'a', 'true'], { env: { ...lab.env, FANSH_WORKERS } }),
    ).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('FANSH_WORKERS must be'),
    });
  });
});

test.each(RELEASES)('rekeys by both sides lose nothing, with OpenSSH %s', async (release) => {
  const config = 'RekeyLimit 512K';
  const eager = await startLab({ transport: 'workers', release, config, sshd: { config } });
  const { code, bytes } = await eager.run(CAT, { input });
  expect([code, sha256(bytes)]).toEqual([0, sha256(input)]);
  expect(eager.server.log().match(/NEWKEYS received/g).length).toBeGreaterThan(2);
});

test.runIf(has('asyncssh'))('another host key at a rekey ends the link', async () => {
  const key = makeKey();
  const options = { key, config: 'HostName 127.0.0.1\nUser swaps', env: envOfWay('workers') };
  expect(await client(await startAsyncssh([key]), options).run(CAT, { input })).toMatchObject({
    code: 4,
    stdout: '',
    stderr: expect.stringContaining('the host key changed during a rekey'),
  });
});

test.each(['native', 'workers'])('one changed bit fails the host, and is never shown: %s', async (way) => {
  const { port } = await startProxy(lab.server.port, () => {
    let passed = 0;
    return {
      down(chunk, send) {
        if (passed <= 200_000 && passed + chunk.length > 200_000) chunk[200_000 - passed] ^= 1;
        passed += chunk.length;
        return send();
      },
    };
  });
  const argv = [...CAT.slice(0, 3), '-t', '0', '-H', `127.0.0.1:${port}`, 'head -c 3000000 /dev/zero'];
  const { code, bytes } = await lab.run(argv, { env: { FANSH_WORKERS: '0', ...envOfWay(way) } });
  expect([code, bytes.length > 100_000, bytes.length < 200_000, bytes.some(Boolean)]).toEqual([
    4,
    true,
    true,
    false,
  ]);
});

test('a file goes to several hosts and back, whole', async () => {
  const cwd = scratch({ file: input });
  expect((await lab.run(['pscp', '-H', 'a b c', 'file', '.'], { cwd })).code).toBe(0);
  expect((await lab.run(['pslurp', '-H', 'a b c', 'file', 'back'], { cwd })).code).toBe(0);
  const copies = ['a', 'b', 'c'].flatMap((host) => [
    join(homes, ADDRESSES[host], 'file'),
    join(cwd, host, 'back'),
  ]);
  expect(copies.map((path) => sha256(readFileSync(path)))).toEqual(Array(6).fill(sha256(input)));
});

test('a worker that dies fails only its own hosts, and no command is repeated', async () => {
  const cwd = scratch({ 'runs/': '' });
  const command = `echo >>${cwd}/runs/%h; echo begun; until [ -e ${cwd}/go ]; do sleep 0.05; done; echo done`;
  const session = lab.start(['pdsh', '-S', '-f', '4', '-w', 'a,b,c,d,127.0.0.15', command], {
    env: { NODE_OPTIONS: `--require=${JSON.stringify(join(ROOT, 'test/lab/dying-worker.cjs'))}` },
  });
  await waitFor(() => lines(session.stdout()).length === 4);
  session.child.kill('SIGUSR2');
  const lost = () => session.stderr().match(/^\w(?=: .*a worker thread ended)/gm) ?? [];
  await waitFor(() => lost().length === 2 && lines(session.stdout()).length === 5);
  writeFileSync(join(cwd, 'go'), '');
  const { code, stdout } = await session.done;
  const hosts = ['127.0.0.15', 'a', 'b', 'c', 'd'];
  expect([code, sortedLines(stdout)]).toEqual([
    255,
    hosts.flatMap((host) => [`${host}: begun`, ...(lost().includes(host) ? [] : [`${host}: done`])]),
  ]);
  expect(readFiles(join(cwd, 'runs'))).toEqual(Object.fromEntries(hosts.map((host) => [host, '\n'])));
});

test('a host that has stopped reading holds no other back', async () => {
  const stalled = await startProxy(lab.server.port, () => {
    let passed = 0;
    return {
      up(chunk, send) {
        passed += chunk.length;
        return passed < 500_000 ? send() : new Promise(() => {});
      },
    };
  });
  // More than the blocks that hosts share.
  const large = Buffer.concat(Array(15).fill(input));
  const session = lab.start(['pscp', '-H', `127.0.0.1:${stalled.port} d`, 'large', '.'], {
    cwd: scratch({ large }),
  });
  await waitFor(session.stdout);
  expect([verdicts(session.stdout()), sha256(readFileSync(join(homes, ADDRESSES.d, 'large')))]).toEqual([
    ['[SUCCESS] d'],
    sha256(large),
  ]);
  await session.stop();
});
