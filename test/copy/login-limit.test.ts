// scp and rsync start ssh themselves, and must wait out a server's limit on unfinished logins as commands do.
import { chmodSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { startDropbear } from '../lab/dropbear.js';
import { runOursHere } from '../lab/in-process.js';
import { ADDRESSES, client, startLab, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { startProxy } from '../lab/proxy.js';
import { verdicts } from '../lab/run.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { makeKey, RELEASES } from '../lab/sshd.js';

runOursHere();

describe.each(RELEASES)('with OpenSSH %s', (release) => {
  let lab;
  beforeAll(async () => {
    lab = await startLab({ release, transport: 'openssh' });
  });

  /** A host that closes its first two connections: before its banner, or once the client has said more. */
  async function copyTo(argv, closing) {
    let connections = 0;
    const { port } = await startProxy(lab.server.port, ({ client }) =>
      connections++ < 2 ? closing(() => void client.destroy()) : {},
    );
    const [cwd, to] = [scratch({ file: 'text' }), scratch()];
    const { code } = await lab.run([...argv, '-e', 'e', '-H', `127.0.0.1:${port}`, 'file', to], { cwd });
    return {
      code,
      connections,
      copied: readFiles(to),
      said: Object.values(readFiles(cwd)).slice(0, -1).join(''),
    };
  }

  test.each([[['pscp', '-x', '-O']], [['prsync']]])(
    '%j tries again only where nothing was sent',
    async (argv) => {
      expect(await copyTo(argv, (close) => ({ down: close }))).toEqual({
        code: 0,
        connections: 3,
        copied: { file: 'text' },
        said: '',
      });
      const afterBanner = (close) => ({
        up: (chunk, send) => (chunk.includes('curve25519') ? close() : send()),
      });
      expect(await copyTo(argv, afterBanner)).toMatchObject({ code: 4, connections: 1 });
    },
  );
});

test.runIf(has('sandbox', 'dropbear')).each(TRANSPORTS)(
  'over %s, pscp reaches eight names of a Dropbear that has no SFTP, and takes five logins at a time',
  async (FANSH_TRANSPORT) => {
    const key = makeKey();
    const lab = client(await startDropbear(key, { hasSftp: false }), {
      key,
      config: `User labdash\nHost n*\n  HostName ${ADDRESSES.a}`,
      env: { FANSH_TRANSPORT },
    });
    const [cwd, to] = [scratch({ file: 'text' }), scratch()];
    chmodSync(to, 0o777);
    const { code, stdout, stderr } = await lab.run(['pscp', '-H', 'n[1-8]', 'file', to], { cwd });
    expect([code, stderr, verdicts(stdout).length, readFiles(to)]).toEqual([0, '', 8, { file: 'text' }]);
    expect((await lab.run(['sftp', '-F', lab.configFile, '-b', '/dev/null', 'n1'])).code).not.toBe(0);
  },
);
