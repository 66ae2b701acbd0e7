// Copies that compare first.
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { client, separateHomes } from '../lab/lab.js';
import { startProxy } from '../lab/proxy.js';
import { bin, must } from '../lab/run.js';
import { scratch, writeFiles } from '../lab/scratch.js';
import { addresses, EQUAL_CIPHERS, ours, startBenchLab } from './contenders.js';
import { smallFiles } from './copies.js';
import { compare } from './measure.js';

const ifChanged = (lab, hosts, args, expected) => ({
  label: 'fansh copy --if-changed',
  isNew: true,
  argv: [bin('fansh'), 'copy', '--if-changed', hosts.join(), ...args],
  env: lab.env,
  check: ({ read }) => expected.test(read('stdout')),
});

export const scenarios = {
  async unchangedFile() {
    const data = randomBytes(64 * 2 ** 20);
    const [{ server, key }, here, there] = [await startBenchLab(), scratch({ data }), scratch({ data })];
    let bytes = 0;
    const count = (chunk, send) => {
      bytes += chunk.length;
      return send();
    };
    const { port } = await startProxy(server.port, () => ({ up: count, down: count }));
    const lab = client({ ...server, port }, { key, config: 'HostName 127.0.0.1' });
    const copy = ifChanged(lab, ['a', 'b', 'c'], [join(here, 'data'), there], /unchanged: .*\(3\)/);
    await compare('an unchanged file of 64 MiB to 3 hosts', [copy], 1);
    console.log(`  ${(bytes / 1024).toFixed(0)} KiB passed, in both directions and with the logins`);
  },
  async reload() {
    const [hosts, there] = [addresses(50), scratch()];
    const lab = await startBenchLab();
    const playbook = `- hosts: all
  gather_facts: false
  tasks: [{ copy: { src: conf, dest: "${there}/{{ inventory_hostname }}" }, notify: reload }]
  handlers: [{ name: reload, command: "touch ${there}/reloaded.{{ inventory_hostname }}" }]\n`;
    const here = scratch({ conf: 'new\n', 'play.yml': playbook });
    const flags = ['--template', '--then', `touch ${there}/reloaded.{host}`];
    const ansible = {
      label: 'ansible-playbook -f 32',
      argv: ['ansible-playbook', '-f', '32', '-i', hosts.join(), join(here, 'play.yml')],
      env: {
        ...lab.env,
        LANG: 'C.UTF-8',
        ANSIBLE_SSH_COMMON_ARGS: `-F ${lab.configFile}`,
        ANSIBLE_PIPELINING: '1',
        ANSIBLE_TIMEOUT: '60',
        ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3',
        ANSIBLE_REMOTE_TMP: join(scratch(), 'tmp'),
      },
    };
    const reloaded = () => readdirSync(there).filter((name) => name.startsWith('reloaded.'));
    const contenders = [
      ifChanged(lab, hosts, [...flags, join(here, 'conf'), `${there}/{host}`], /./),
      ansible,
    ].map((each) => ({
      ...each,
      before() {
        for (const name of reloaded()) rmSync(join(there, name));
        writeFiles(there, Object.fromEntries(hosts.map((host, at) => [host, at < 5 ? 'old\n' : 'new\n'])));
      },
      check: () => reloaded().length === 5,
    }));
    await compare('one small file to 50 hosts, of which 5 differ, with a reload', contenders, 3);
  },
  async unchangedTree() {
    const [hosts, homes, source] = [addresses(8), scratch(), join(scratch(smallFiles()), 'data')];
    const lab = await startBenchLab({ config: EQUAL_CIPHERS, sshd: { config: separateHomes(homes) } });
    const prsync = ours(lab, hosts, ['-a', '-x', '-c', source, '.'], { name: 'prsync' });
    await must(prsync.argv, { env: prsync.env });
    const copy = ifChanged(lab, hosts, [source, '.'], /unchanged: .*\(8\)/);
    await compare('an unchanged tree of 2,000 files of 2 KiB to 8 hosts', [copy, prsync]);
  },
};
