// scp and rsync start ssh themselves, and must wait out a server's limit on unfinished logins as commands do.
import { describe, expect, test } from 'vitest';
import { startLab } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { readFiles, scratch } from '../lab/scratch.js';
import { RELEASES } from '../lab/sshd.js';

describe.each(RELEASES)('with OpenSSH %s', (release) => {
  /** A host that closes its first two connections: before its banner, or once the client has said more. */
  async function copyTo(argv, closing) {
    const lab = await startLab({ release, transport: 'openssh' });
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
