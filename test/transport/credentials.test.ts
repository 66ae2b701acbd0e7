// When keys are read, when they sign, and who may use the agent. Each input goes to ssh too.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';

import { startAgent } from '../lab/agent.js';
import { startAsyncssh } from '../lab/asyncssh.js';
import { runOursHere } from '../lab/in-process.js';
import { client, TRANSPORTS } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { lines, must, ROOT } from '../lab/run.js';
import { scratch, textSoFar } from '../lab/scratch.js';
import { certify, makeKey, RELEASES, startSshd } from '../lab/sshd.js';

runOursHere();

const key = makeKey();
const authority = makeKey();
const ssh = (lab, ...args) => lab.run(['ssh', '-F', lab.configFile, ...args]);
const pssh = (lab, hosts, command) =>
  lab.run(['pssh', '--no-headers', '--inline-stdout', '-H', hosts, command]);

function program(lab, body, cwd = scratch({ file: 'text' })) {
  const source = `import { Fleet } from '${ROOT}dist/index.js'; import { execSync } from 'node:child_process';
    const fleet = new Fleet(['a']); const outcome = async (call) => console.log((await call)[0].outcome);
    ${body}; await fleet.close();`;
  return lab.run(['node', '--input-type=module', '-e', source], { cwd });
}

// The releases agree in all of this. agent.test.ts and differential.test.ts have what depends on the release.
describe('with the latest OpenSSH', () => {
  const release = RELEASES.at(-1);
  let server;
  beforeAll(async () => {
    // Several tests are refused on purpose, and together they would get our address blocked.
    const config = `TrustedUserCAKeys ${authority.path}.pub\nPerSourcePenalties no`;
    server = await startSshd({ release, keys: [key], config });
  });

  test.each(['ssh-add -q KEY', 'cp KEY NEW'])('a ProxyCommand that runs %s is in time', async (making) => {
    for (const logIn of [(lab) => ssh(lab, 'a', 'echo in'), (lab) => pssh(lab, 'a', 'echo in')]) {
      const path = join(scratch(), 'new');
      const make = making.replace('KEY', key.path).replace('NEW', path);
      const config = `IdentityFile ${path}\nProxyCommand sh -c '${make}; exec nc %h %p'`;
      const lab = client(server, { config, env: { SSH_AUTH_SOCK: await startAgent([]) } });
      expect(await logIn(lab)).toMatchObject({ code: 0, stdout: 'in\n' });
    }
    expect(server.clients().at(-1)).toBe('native');
  });

  test.each([
    ['beside the key', ''],
    ['in the agent', ''],
    ['beside the key', 'Host a\nProxyJump b\nHost *'],
  ])('a Fleet takes a certificate that is renewed %s between two calls, with %j', async (place, config) => {
    const user = lines(await must(['id', '-un']))[0];
    const own = certify(authority, makeKey(), '-n', user, '-V', '-2d:-1d');
    const inAgent = place === 'in the agent';
    const env = inAgent ? { SSH_AUTH_SOCK: await startAgent([own]) } : {};
    const lab = client(server, { key: inAgent ? undefined : own, env, config });
    const renew = `ssh-keygen -q -s ${authority.path} -I lab -n ${user} ${own.path}.pub${inAgent ? `; ssh-add -q ${own.path}` : ''}`;
    expect((await ssh(lab, 'a', 'true')).code).toBe(255);
    const { stdout } = await program(
      lab,
      `await outcome(fleet.run('true')); execSync('${renew}'); await outcome(fleet.run('true'))`,
    );
    expect([stdout, server.clients().at(-1)]).toEqual(['unreachable\nsucceeded\n', 'native']);
    expect((await ssh(lab, 'a', 'true')).code).toBe(0);
  });

  test.each([
    ['is empty', []],
    ['has a key that the host refuses', [authority]],
  ])('AddKeysToAgent adds the key, where the agent %s', async (_, held) => {
    const config = 'AddKeysToAgent yes\nForwardAgent yes';
    const newLab = async () =>
      client(server, { key, config, env: { SSH_AUTH_SOCK: await startAgent(held) } });
    const theirs = await ssh(await newLab(), 'a', 'ssh-add -L');
    const lab = await newLab();
    const before = server.clients().length;
    expect(theirs.stdout).toContain(key.publicKey);
    for (let run = 0; run < 2; run++) expect((await pssh(lab, 'a', 'ssh-add -L')).stdout).toBe(theirs.stdout);
    // Once the agent has the key, there is nothing more to add.
    expect(server.clients().slice(before)).toEqual([...held.map(() => 'native'), 'openssh', 'native']);
  });

  test('a key that needs confirmation is asked to sign only by the host that takes it', async () => {
    const cwd = scratch({ ask: '#!/bin/sh\necho >>"${0%/*}/questions"' });
    const SSH_AUTH_SOCK = await startAgent([key], ['-c'], {
      SSH_ASKPASS: `${cwd}/ask`,
      SSH_ASKPASS_REQUIRE: 'force',
    });
    const lab = client(server, { config: 'Host b c\nUser nobody-here', env: { SSH_AUTH_SOCK } });
    for (const host of ['a', 'b', 'c']) await ssh(lab, host, 'true');
    expect(textSoFar(`${cwd}/questions`)).toBe('\n');
    const { stdout } = await lab.run(['pssh', '-p', '1', '-H', 'a b c', 'true']);
    expect([stdout.match(/SUCCESS|FAILURE/g), textSoFar(`${cwd}/questions`)]).toEqual([
      ['SUCCESS', 'FAILURE', 'FAILURE'],
      '\n\n',
    ]);
  });

  test.each(TRANSPORTS)(
    'over %s, a copy offers the host no agent, as scp offers none',
    async (FANSH_TRANSPORT) => {
      const env = { SSH_AUTH_SOCK: await startAgent([key]), FANSH_TRANSPORT };
      const lab = client(server, { config: 'ForwardAgent yes', env });
      const cwd = scratch({ file: 'new', there: 'old' });
      const offers = async (argv) => {
        const before = server.log().length;
        expect((await lab.run(argv, { cwd })).code).toBe(0);
        return server.log().slice(before).includes('auth-agent-req');
      };
      expect([
        await offers(['scp', '-F', lab.configFile, 'file', `a:${cwd}/there`]),
        await offers(['fansh', 'copy', 'a', 'file', `${cwd}/there`]),
        await offers(['fansh', 'fetch', 'a', `${cwd}/there`, 'got']),
        has('sandbox', 'sudo') && (await offers(['fansh', 'copy', '--sudo', 'a', 'file', `${cwd}/there`])),
        await offers(['fansh', 'run', 'a', 'true']),
      ]).toEqual([false, false, false, false, true]);
    },
  );
});

describe.runIf(has('asyncssh'))('a host that opens the agent unasked', () => {
  test.each(TRANSPORTS)(
    'gets it over %s during a command, as from ssh, and never during a copy',
    async (FANSH_TRANSPORT) => {
      const server = await startAsyncssh([key]);
      const env = { SSH_AUTH_SOCK: await startAgent([key]), FANSH_TRANSPORT };
      const lab = client(server, { config: 'HostName 127.0.0.1\nUser seizes\nForwardAgent yes', env });
      const cwd = scratch({ file: 'text' });
      const gets = async (work) => {
        const before = server.all('agent').length;
        await work();
        return server
          .all('agent')
          .slice(before)
          .filter((each, index, all) => each !== all[index - 1]);
      };
      const theirs = await gets(async () => {
        await ssh(lab, 'a', 'true');
        await lab.run(['scp', '-F', lab.configFile, 'file', `a:${cwd}/theirs`], { cwd });
        await ssh(lab, 'a', 'true');
      });
      const calls = `await fleet.run('true'); await fleet.upload('file', '${cwd}/ours'); await fleet.run('true')`;
      expect([theirs, await gets(() => program(lab, calls, cwd))]).toEqual(
        Array(2).fill([true, false, true]),
      );
      expect(readFileSync(`${cwd}/ours`, 'utf8')).toBe('text');
    },
  );
});

test('a key file that is replaced is read again by a Fleet', async () => {
  const server = await startSshd({ keys: [key] });
  const own = makeKey();
  const swap = `execSync('cp ${key.path} ${own.path}; cp ${key.path}.pub ${own.path}.pub')`;
  const { stdout } = await program(
    client(server, { key: own }),
    `await outcome(fleet.run('true')); ${swap}; await outcome(fleet.run('true'))`,
  );
  expect(stdout).toBe('unreachable\nsucceeded\n');
});
