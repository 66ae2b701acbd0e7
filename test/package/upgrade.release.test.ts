// From the real packages of the last release, which earlier-packages.sh builds, to today's. It all happens in scratch roots.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { VERSION } from '../../src/support/version.js';
import { has } from '../lab/needs.js';
import { ROOT } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { makePackages } from './build.js';
import { startFleet, USER } from './readme-fleet.js';

const FAMILIES = '{,-pdsh,-massh}';
const RPM = 'rpm --dbpath /var/lib/lab-rpm --nodeps';
const MANAGERS = {
  debs: {
    install: (directory) => `apt-get install --yes ${directory}/fansh${FAMILIES}_*.deb`,
    versions: `dpkg-query --show --showformat '\${Version}\\n' fansh${FAMILIES}`,
    verify: `dpkg --verify fansh${FAMILIES}; pdsh.distrib -V 2>&1 | grep -q ^pdsh-2`,
  },
  RPMs: {
    install: (directory) => `${RPM} --upgrade ${directory}/fansh${FAMILIES}-[0-9]*.rpm`,
    versions: `rpm --dbpath /var/lib/lab-rpm --query --queryformat '%{VERSION}\\n' fansh${FAMILIES}`,
    verify: `${RPM} --verify fansh${FAMILIES}`,
  },
};

const STORE = `mkdir -p .config/fansh; echo 'clusters: { web: { nodes: [web01, web03] } }' >.config/fansh/config.yaml
  fansh book add front web02; fansh run -o out @web cat release`;
const STORED = 'find .config .local/share out /etc/fansh -type f -exec sha256sum {} + | sort';
const USE =
  'fansh hosts @web @saved; pdsh -w web03 cat release; fansh book list --json | grep -c \'"front"\'';

describe.runIf(has('sandbox', 'libntruprime', 'rpmbuild', 'dnsmasq', 'pdsh'))('an upgrade', () => {
  const earlier = scratch();
  let [newMachine, packages] = [];
  beforeAll(async () => {
    [newMachine, packages] = await Promise.all([startFleet(), makePackages()]);
    cpSync(join(ROOT, '.lab/earlier'), earlier, { recursive: true });
  }, 600_000);

  test.each(Object.keys(MANAGERS))(
    "of the %s keeps the user's files, and leaves only today's own",
    async (kind) => {
      const { install, versions, verify } = MANAGERS[kind];
      const machine = await newMachine();
      // apt would spend its time on reading the lists.
      await machine.must(`mount -t tmpfs lab /var/lib/apt/lists; ${install(earlier)}`);
      await machine.must("mkdir /etc/fansh; echo '# ours' >/etc/fansh/config.yaml");
      await machine.must(STORE, USER);
      expect(await machine.must('pdsh -V', USER)).not.toContain(VERSION);
      const [used, stored] = [await machine.must(USE, USER), await machine.must(STORED, USER)];

      await machine.must(`${install(packages)}; ${verify}`);
      expect(await machine.must(versions)).toBe(`${VERSION}\n`.repeat(3));
      expect(await machine.must('pdsh -V', USER)).toContain(`(fansh ${VERSION})`);
      expect([await machine.must(STORED, USER), await machine.must(USE, USER)]).toEqual([stored, used]);
      const listed =
        "cut -c67- SHA256SUMS | sort; echo; find . -type f ! -name SHA256SUMS -printf '%P\\n' | sort";
      const [wanted, found] = (await machine.must(listed, { cwd: '/usr/lib/fansh' })).trim().split('\n\n');
      expect(found).toBe(wanted);
    },
  );
});
