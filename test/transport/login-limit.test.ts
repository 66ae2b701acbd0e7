// A server that turns logins away before its banner is waited out, and nothing else is ever repeated.
import { createHash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { client, startLab, TRANSPORTS } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { sortedLines } from '../lab/run.js';
import { scratch, textSoFar } from '../lab/scratch.js';
import { makeKey, RELEASES, startSshd } from '../lab/sshd.js';

runOursHere();

const key = makeKey();
const newMark = () => join(scratch(), 'mark');

describe.each(RELEASES)('with OpenSSH %s', (release) => {
  let server;
  beforeAll(async () => {
    server = await startSshd({ release, keys: [key] });
  });

  /** A way to the server that closes the first connections, after `greeting`. */
  async function turningAway(times, greeting, config = '') {
    let left = times;
    const proxy = await startProxy(server.port, ({ client: socket }) => {
      if (left === 0) return {};
      left--;
      return { up: () => socket.end(greeting), down() {} };
    });
    const lab = client(server, {
      key,
      config: `${config}\nHost busy\nHostName 127.0.0.1\nPort ${proxy.port}`,
    });
    return { ...lab, tries: () => proxy.sockets.length };
  }

  test.each(TRANSPORTS)(
    'over %s, a server past its MaxStartups runs each command once',
    async (transport) => {
      const lab = await startLab({ release, key, transport, sshd: { config: 'MaxStartups 2' } });
      const marks = newMark();
      expect(await lab.run(['pssh', '-H', '127.0.7.[1-10]', `echo $PSSH_NODENUM >>${marks}`])).toMatchObject({
        code: 0,
        stderr: '',
      });
      expect(sortedLines(textSoFar(marks))).toEqual([...'0123456789']);
      expect(lab.server.log()).toMatch(/MaxStartups/i);
    },
  );

  // Here a proxy turns logins away, so the release matters only for the wording of ssh's log.
  describe.each(release === RELEASES[0] ? TRANSPORTS : ['openssh'])('over %s', (FANSH_TRANSPORT) => {
    const env = { FANSH_TRANSPORT };

    test('all input reaches the try that gets in, whatever the level of the log', async () => {
      const lab = await turningAway(2, '', 'LogLevel QUIET');
      const input = randomBytes(2_000_000);
      expect(
        await lab.run(['pssh', '--no-headers', '-i', '-I', '-H', 'busy', 'sha256sum'], { env, input }),
      ).toMatchObject({
        stdout: `${createHash('sha256').update(input).digest('hex')}  -\n`,
        stderr: '',
      });
    });

    test('a server that says that it is busy gets more tries than one that only closes', async () => {
      const labs = [await turningAway(4, 'Exceeded MaxStartups\r\n'), await turningAway(4, '')];
      const [said, closed] = await Promise.all(
        labs.map((lab) => lab.run(['fansh', 'run', 'busy', 'true'], { env })),
      );
      expect([said.code, closed.code, ...labs.map(({ tries }) => tries())]).toEqual([0, 1, 5, 4]);
    });

    test('a command that ends in the words of such a refusal is not repeated', async () => {
      const lab = await turningAway(9, 'Exceeded MaxStartups\r\n');
      const mark = newMark();
      const inner = `ssh -F ${lab.configFile} '-oLogVerbose=kex.c:kex_exchange_identification():*' busy true`;
      await lab.run(['pssh', '-H', 'a', `echo ran >>${mark}; ${inner}; ssh -F ${lab.configFile} busy true`], {
        env,
      });
      expect([textSoFar(mark), lab.tries()]).toEqual(['ran\n', 2]);
    });

    test('a jump host that refuses the login is not tried again', async () => {
      const lab = client(server, { key, config: 'Host a\nProxyJump nobody-here@b' });
      const before = server.clients().length;
      expect((await lab.run(['pssh', '-H', 'a', 'true'], { env })).code).toBe(4);
      expect(server.clients().length - before).toBe(1);
    });
  });
});
