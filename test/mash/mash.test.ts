import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { runOursHere } from '../lab/in-process.js';
import { startNamedHosts } from '../lab/named-hosts.js';
import { has } from '../lab/needs.js';
import { sortedLines } from '../lab/run.js';
import { PASSWORD, scratch } from '../lab/scratch.js';
import { openTerminal } from '../lab/terminal.js';

runOursHere();

const WHO = "--command 'echo $LAB_NAME'";
let [lab, template] = [];
beforeAll(async () => {
  lab = await startNamedHosts(['web1', 'web2', 'db01'], { sshd: { config: 'PasswordAuthentication yes' } });
  template = `exec ssh -F ${lab.configFile} -oLogLevel=Quiet -t %(host)s %(port)s`;
});

test.each([
  [`mash ${WHO} 'web<1-2>' 'db<01-01>' web1`, 'db01 web1 web2'],
  [`echo 'true && echo $LAB_NAME' | mash --hosts-file servers.txt --no-color`, 'web1 web2'],
])('%s', async (line, hosts) => {
  const { code, stdout } = await lab.line(line, { files: { 'servers.txt': 'web1\n# not this\nweb2\n' } });
  expect([code, sortedLines(stdout)]).toEqual([0, hosts.split(' ').map((name) => `${name} : ${name}`)]);
});

test('a failure is in the exit code, and --abort-errors runs nothing if a host is down', async () => {
  expect(await lab.line(`mash ${WHO} web1 down`)).toMatchObject({ code: 1, stdout: 'web1 : web1\n' });
  expect(await lab.line(`mash --abort-errors ${WHO} web1 down`)).toMatchObject({ code: 1, stdout: '' });
});

test('it logs, shows what it sends, and exports its variables', async () => {
  const input = ':export_vars\necho $MASH_RANK $MASH_NAME $MASH_NR_SHELLS\n';
  const { stdout, cwd } = await lab.line('mash --debug --log-file log web1 web2', { input });
  expect(stdout).toContain('[debug] sent');
  expect(readFileSync(join(cwd, 'log'), 'utf8')).toContain('web2: 1 web2 2\n');
});

describe('--ssh', () => {
  test('gets the host and its port, or else the host at its end', async () => {
    const { port } = lab.server;
    const elsewhere = template.replace('%(port)s', '%(port)s -p 1');
    expect((await lab.line(`mash --ssh '${elsewhere}' ${WHO} web1:${port}`)).stdout).toBe(
      `web1:${port} : web1\n`,
    );
    const files = { enter: '#!/bin/sh\nLAB_NAME=local-$1 exec sh\n' };
    expect((await lab.line(`mash --ssh ./enter ${WHO} web1`, { files })).stdout).toBe('web1 : local-web1\n');
  });

  test.each([
    ["'ssh %(host)s' web1:2222", 'would be dropped'],
    ["'ssh %(name)s' web1", 'but not "%(name)s"'],
    ["'ssh' --user 'a$' web1", 'safely'],
  ])('%s is refused', async (words, why) => {
    expect(await lab.line(`mash ${WHO} --ssh ${words}`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(why),
    });
  });
});

describe.runIf(has('sandbox'))('as another user, with a password', () => {
  const asVictim = (flags) =>
    lab.line(`mash --user labvictim ${flags} --command 'id -un' web1`, {
      files: { secret: `${PASSWORD}\r\n` },
      input: `${PASSWORD}\n`,
    });
  const noKey = () => `--ssh '${template} -oPubkeyAuthentication=no'`;

  test('from a file, or asked for', async () => {
    for (const flags of ['', `--password-file secret ${noKey()}`, `--password-file - ${noKey()}`])
      expect((await asVictim(flags)).stdout).toBe('web1 : labvictim\n');
  });

  test('an ssh that wants one is never given what is typed for the shell', async () => {
    const before = lab.server.log().length;
    expect((await asVictim(noKey())).code).toBe(1);
    expect(lab.server.log().slice(before)).not.toContain('Failed password');
  });
});

test('on a terminal, the prompt counts the hosts by their state', async () => {
  const terminal = await openTerminal("mash 'web<1-2>' down", { env: { ...lab.env, HOME: scratch() } });
  await terminal.shows('mash [● 2 ✕ 1] ❯❯❯');
  await terminal.type(':disable web2');
  await terminal.shows('mash [● 1 ✕ 1 ○ 1] ❯❯❯');
  await terminal.type(':quit');
  await terminal.shows('[exit 0, modes kept]');
});
