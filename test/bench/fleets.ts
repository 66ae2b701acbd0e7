// Fleets as they really are: far away, behind RHEL's defaults, and large.
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { client } from '../lab/lab.js';
import { has } from '../lab/needs.js';
import { delayed, startProxy } from '../lab/proxy.js';
import { bin, lines, must, ROOT } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { RHEL_KERBEROS, stockClient, withoutKlist } from '../lab/stock-clients.js';
import { addresses, allOfOurs, allReported, hostFile, ours, pssh, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

const CURVE25519 = 'KexAlgorithms curve25519-sha256';
const [FEW, MANY] = [100, 600];

async function buildFloor() {
  const directory = scratch();
  const env = {
    GO111MODULE: 'off',
    GOPATH: '/usr/share/gocode',
    GOCACHE: `${directory}/cache`,
    CGO_ENABLED: '0',
  };
  await must(['go', 'build', '-o', `${directory}/floor`, join(ROOT, 'test/bench/floor.go')], { env });
  return ({ server, key }, hosts) => ({
    label: 'Go client',
    argv: [
      `${directory}/floor`,
      key.path,
      server.hostKeys[0].publicKey,
      `${server.port}`,
      userInfo().username,
      hostFile(hosts),
    ],
    check: allReported(hosts),
  });
}

export const scenarios = {
  async floor() {
    const lab = await startBenchLab({ config: CURVE25519 });
    const go = await buildFloor();
    const all = async (count) => {
      const hosts = addresses(count);
      const contenders = [...(await allOfOurs(lab, hosts, ['true'])), go(lab, hosts)];
      return contenders.map((each) => ({
        ...each,
        name: each.label,
        label: `${each.label}, ${count}`,
        isPackage: false,
      }));
    };
    const [many, few] = [await all(MANY), await all(FEW)];
    const medians = await compare(`true on ${MANY} and on ${FEW} hosts, Curve25519`, [...many, ...few], 3);
    const costs = many.map(
      (_, at) => (1000 * (medians[at].cpu - medians[many.length + at].cpu)) / (MANY - FEW),
    );
    for (const [at, { name }] of many.entries())
      console.log(
        `  ${name}: ${costs[at].toFixed(2)} ms of CPU for each further host, ${(costs[at] / costs.at(-1)).toFixed(2)} Go clients`,
      );
  },
  async far() {
    const { server, key } = await startBenchLab();
    const { port } = await startProxy(server.port, delayed(200));
    const lab = client({ ...server, port }, { key, config: 'HostName 127.0.0.1' });
    const hosts = addresses(200);
    const fansh = {
      label: 'fansh run',
      argv: [bin('fansh'), 'run', `^${hostFile(hosts)}`, 'true'],
      env: lab.env,
      check: ({ read }) => read('stdout').includes('200 of 200 hosts succeeded'),
    };
    const contenders = [fansh, ours(lab, hosts, ['true']), pssh(lab, hosts, ['true'])];
    await compare('true on 200 hosts, 200 ms round trip', contenders, 3);
  },
  async rhel() {
    if (!has('sandbox')) return console.log("\nRHEL's client needs an /etc of its own, and so root.");
    const debian = await startBenchLab({ config: CURVE25519, sshd: { config: 'GSSAPIAuthentication yes' } });
    const { server, key } = debian;
    const lab = client(server, { key, ...stockClient('RHEL 9') });
    const hosts = addresses(200);
    const env = { KRB5_CONFIG: join(scratch({ conf: RHEL_KERBEROS }), 'conf'), PATH: withoutKlist(lab) };
    await compare(
      "true on 200 hosts from RHEL's client, with no ticket and no klist",
      [
        ours(lab, hosts, ['true'], { env }),
        ours(debian, hosts, ['true'], { label: "the same from Debian's" }),
      ],
      9,
    );
  },
  async exclusions() {
    const globs = Array.from({ length: 1000 }, (_, at) => `--exclude=n${1000 + at}?`);
    const contender = {
      label: 'fansh hosts',
      argv: [bin('fansh'), 'hosts', ...globs, 'n[1-20000]'],
      check: ({ read }) => lines(read('stdout')).length === 10_000,
    };
    await compare('1,000 globs of --exclude on 20,000 hosts', [contender], 3);
  },
};
