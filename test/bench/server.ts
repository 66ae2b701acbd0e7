import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { SFTP } from '../../src/ssh/sftp/numbers.js';
import { field, message } from '../../src/ssh/wire.js';
import { client } from '../lab/lab.js';
import { ROOT } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { startServer } from '../lab/server.js';
import { addresses, pssh, startBenchLab } from './contenders.js';
import { compare, settings } from './measure.js';

const ONE_PLACE = 'HostName 127.0.0.1';
const ANSWER_BYTES = 41;
const ROOMY = {
  server: { max_connections: 2000 },
  security: { max_sessions_per_user: 2000 },
  shell: { default: '/bin/bash' },
};

async function tinyRequests(both) {
  const data = randomBytes(6_400_000);
  const files = Object.fromEntries(Array.from({ length: 2000 }, (_, at) => [`tree/${at}`, `${at}`]));
  const directory = scratch({ source: data, ...files });
  const copy = join(directory, 'copy');
  const session = (batch, flags, check) =>
    both((lab) => ({
      argv: ['sftp', '-F', lab.configFile, ...flags, '-b', `${scratch({ batch })}/batch`, 'a'],
      env: lab.env,
      before: () => rmSync(copy, { force: true, recursive: true }),
      check,
    }));
  const isCopied = () => readFileSync(copy).equals(data);
  for (const [what, verb] of [
    ['writes', 'put'],
    ['reads', 'get'],
  ])
    await compare(
      `100,000 ${what} of 64 bytes, by sftp`,
      session(`${verb} ${directory}/source ${copy}\n`, ['-B', '64'], isCopied),
    );
  await compare(
    'an upload of 2,000 tiny files, by sftp',
    session(`put -r ${directory}/tree ${copy}\n`, [], () => readdirSync(copy).length === 2000),
  );
  const stats = Array.from({ length: 100_000 }, (_, id) =>
    field(message(SFTP.STAT, id, `${directory}/tree/1`)),
  );
  const input = join(scratch({ input: Buffer.concat([field(message(SFTP.INIT, 3)), ...stats]) }), 'input');
  // sshd's server drops the answers that it still holds when its input ends, so the input stays open until all have come.
  const flood = `{ cat; cat hold; } | ssh -F "$0" -s a sftp | { head -c ${ANSWER_BYTES * stats.length}; : >hold; cat >/dev/null; }`;
  await compare(
    '100,000 stats, all sent at once',
    both((lab) => ({
      argv: ['sh', '-c', `mkfifo hold; ${flood}`, lab.configFile],
      env: lab.env,
      input,
      check: ({ read }) => read('stdout').length === ANSWER_BYTES * stats.length,
    })),
  );
}

export const scenarios = {
  async server() {
    const sshd = await startBenchLab({ config: ONE_PLACE });
    const { key } = sshd;
    const startOurs = async (checkout = ROOT) => {
      const wrap = ([, ...args]) => [join(checkout, 'bin/fansh-server'), ...args];
      const server = await startServer({ key, settings: ROOMY, wrap });
      return client(server, { key, config: ONE_PLACE, release: '10.0' });
    };
    const labs = {
      'fansh-server': await startOurs(),
      ...(settings.earlier && { 'fansh-server, earlier': await startOurs(settings.earlier) }),
      sshd,
    };
    const both = (contender) => Object.entries(labs).map(([label, lab]) => ({ ...contender(lab), label }));
    await compare(
      '200 logins with a command, by parallel-ssh',
      both((lab) => pssh(lab, addresses(200), ['true'])),
    );

    const data = randomBytes(256 * 2 ** 20);
    const directory = scratch({ source: data });
    const copy = join(directory, 'copy');
    const upload = (lab) => ({
      argv: ['scp', '-F', lab.configFile, join(directory, 'source'), `a:${copy}`],
      env: lab.env,
      before: () => rmSync(copy, { force: true }),
      check: () => readFileSync(copy).equals(data),
    });
    await compare('an upload of 256 MiB, by scp', both(upload));

    await tinyRequests(both);

    const idle = await startOurs();
    const holder = idle.start([
      'node',
      '-e',
      `new (require('${ROOT}dist/index.cjs').Fleet)('h[1-1000]').connect().then((all) => console.log(all.filter((each) => each.outcome === 'succeeded').length)); setTimeout(() => {}, 600_000)`,
    ]);
    const connections = Number(await waitFor(holder.stdout));
    const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(
      readFileSync(`/proc/${idle.server.child.pid}/status`, 'utf8'),
    );
    console.log(
      `\nfansh-server with ${connections} idle connections: ${Math.round((kilobytes * 1024) / 1e6)} MB at its peak`,
    );
  },
};
