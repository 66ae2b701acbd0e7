import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { client } from '../lab/lab.js';
import { ROOT } from '../lab/run.js';
import { scratch, waitFor } from '../lab/scratch.js';
import { startServer } from '../lab/server.js';
import { addresses, pssh, startBenchLab } from './contenders.js';
import { compare, settings } from './measure.js';

const ONE_PLACE = 'HostName 127.0.0.1';
const ROOMY = {
  server: { max_connections: 2000 },
  security: { max_sessions_per_user: 2000 },
  shell: { default: '/bin/bash' },
};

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
