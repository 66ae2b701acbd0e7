import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { load } from 'js-yaml';
import { client } from './lab.js';
import { bin, lines, ROOT, start } from './run.js';
import { scratch, waitFor, writeFiles } from './scratch.js';
import { freePort, makeKey, startSshd } from './sshd.js';

function merged(base, more) {
  const isMap = (value) => value?.constructor === Object;
  if (!isMap(base) || !isMap(more)) return more ?? base;
  return Object.fromEntries(
    [...Object.keys(base), ...Object.keys(more)].map((key) => [key, merged(base[key], more[key])]),
  );
}

/** The built fansh-server on loopback. `key` logs in as any of `users`, with `options` before it on its line. */
export async function startServer({
  key = makeKey(),
  hostKeys = [makeKey()],
  users = [userInfo().username],
  options = '',
  settings = {},
  wrap = (argv) => argv,
  env,
} = {}) {
  const directory = scratch();
  const authorize = (own) => {
    for (const user of users)
      writeFiles(directory, { [`${user}/authorized_keys`]: `${own} ${key.publicKey}\n` });
  };
  authorize(options);
  const port = await freePort();
  const file = join(directory, 'server.yaml');
  const auditFile = join(directory, 'audit');
  const base = {
    server: { bind_address: '127.0.0.1', port, host_keys: hostKeys.map(({ path }) => path) },
    auth: { publickey: { authorized_keys_dir: directory } },
    audit: { enabled: true, exporters: [{ type: 'file', path: auditFile }] },
  };
  const write = (own) => {
    writeFiles(directory, { 'server.yaml': JSON.stringify(merged(base, own), null, 2) });
    chmodSync(file, 0o600);
  };
  write(settings);
  const process = start(wrap([bin('fansh-server'), '-c', file], directory), { env });
  await waitFor(() => {
    if (process.child.exitCode !== null) throw new Error(`the server did not start: ${process.stderr()}`);
    return process.stderr().includes('listening');
  });
  const events = () =>
    existsSync(auditFile) ? lines(readFileSync(auditFile, 'utf8')).map((line) => JSON.parse(line)) : [];
  return {
    ...process,
    port,
    key,
    directory,
    events,
    forgetEvents: () => rmSync(auditFile, { force: true }),
    /** Puts other options before the key on its line. */
    authorize,
    knownHosts: (names = '*') => hostKeys.map(({ publicKey }) => `${names} ${publicKey}\n`).join(''),
    /** Waits for an event with these fields. */
    event: (fields) =>
      waitFor(
        () =>
          events().find((event) => Object.entries(fields).every(([name, value]) => event[name] === value)),
        JSON.stringify(fields),
      ),
    async reload(own) {
      const count = () => process.stderr().match(/reloaded|settings stay/g)?.length;
      const before = count();
      write(own);
      process.child.kill('SIGHUP');
      await waitFor(() => count() !== before);
    },
  };
}

/** A server, and a client for which it is the host `s`. */
export async function startServerLab({ release, kex, ...options } = {}) {
  return labFor(await startServer(options), { release, kex });
}

/**
 * One server for many tests of a file, which run one at a time. Each call of the result gives the server new `settings`
 * and key `options`, and an empty audit. Bans and the standard error stay.
 */
export function sharedServerLab(fixed) {
  let started;
  return async ({ settings = {}, options = '', release, kex } = {}) => {
    started ??= startServer(fixed);
    const server = await started;
    await server.reload(settings);
    if (
      !server
        .stderr()
        .match(/reloaded|settings stay/g)
        .at(-1)
        .includes('reloaded')
    )
      throw new Error(`the server refused its settings: ${server.stderr()}`);
    server.authorize(options);
    server.forgetEvents();
    return labFor(server, { release, kex });
  };
}

/** A lab like `startServerLab`'s with sshd, to ask sshd what ours should do. */
export async function startSshdLab({ key = makeKey(), options = '', ...sshd } = {}) {
  const keys = [{ publicKey: `${options} ${key.publicKey}` }];
  const server = await startSshd({ keys, ...sshd });
  const authorize = (own) =>
    writeFiles(dirname(server.logFile), { authorized_keys: `${own} ${key.publicKey}\n` });
  return labFor({ ...server, key, authorize });
}

/** The settings of the manual's two examples, less the places that a test has of its own. */
export function manualExamples(root) {
  const manual = readFileSync(join(ROOT, 'docs/server.md'), 'utf8');
  const [container, drop] = [...manual.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => {
    const { auth, audit, ...settings } = load(text);
    return settings;
  });
  return { container, drop: merged(drop, { sftp: { root }, auth: { run_as: userInfo().username } }) };
}

function labFor(server, { release, kex } = {}) {
  const lab = client(server, {
    key: server.key,
    release,
    kex,
    config: 'Host s\n  HostName 127.0.0.1\n  BatchMode yes\n  GSSAPIAuthentication no',
  });
  const tool = (name) => (args, more) => lab.run([name, '-F', lab.configFile, ...args], more);
  return {
    ...lab,
    ssh: tool('ssh'),
    scp: tool('scp'),
    /** Each line is tried, whatever became of the one before. */
    sftp: (batch, { host = 's', ...more } = {}) =>
      tool('sftp')(['-b', '-', host], { input: batch.map((line) => `-${line}\n`).join(''), ...more }),
    startSsh: (args, more) => lab.start(['ssh', '-F', lab.configFile, ...args], more),
  };
}
