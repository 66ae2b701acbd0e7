// The packages for arm64, built and run on this machine under QEMU's emulator for single programs.
import { readdirSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { emulatorFor, processorNamed } from '../../scripts/package/processor.js';
import { VERSION } from '../../src/support/version.js';
import { has } from '../lab/needs.js';
import { lines, must, ROOT, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { filesIn, makePackages } from './build.js';
import { expectReadmeSessions, startFleet, USER } from './readme-fleet.js';

const MINUTES = 60_000;
const TREE = '/opt/fansh';
const HOMEPAGE = 'https://fansh.example/%7Ename';
const [SAME_VERSION, OLDER] = [`fansh_${VERSION}_amd64.deb`, 'fansh_0.0.1_amd64.deb'];
const env = { PATH: `${TREE}/bin:/usr/bin:/bin` };

describe.runIf(has('sandbox', 'libntruprime', 'rpmbuild', 'dnsmasq', 'rsync'))(
  'make package ARCH=arm64',
  () => {
    const packages = scratch({ [SAME_VERSION]: '', [OLDER]: '' });
    const asUser = (script) => machine.must(script, { ...USER, env });
    let machine;
    beforeAll(async () => {
      const variables = ['ARCH=arm64', `HOMEPAGE=${HOMEPAGE}`];
      const [newMachine] = await Promise.all([startFleet(), makePackages({ packages, variables })]);
      machine = await newMachine();
      // The kernel is not taught to run arm64 programs. A script in Node's place starts the emulator.
      const emulator = emulatorFor(processorNamed('arm64')).join(' ');
      await machine.must(`mkdir ${TREE}; cd ${TREE}; tar -xzf ${packages}/fansh-${VERSION}-linux-arm64.tar.gz --strip-components=1
      sha256sum --quiet -c SHA256SUMS; mv runtime/node runtime/node.arm64
      printf '#!/bin/sh\\nexec ${emulator} ${TREE}/runtime/node.arm64 "$@"\\n' >runtime/node; chmod 755 runtime/node`);
    }, 10 * MINUTES);

    test("keeps this version's packages for another processor, and no older ones", () => {
      expect(readdirSync(packages).filter((name) => name.includes('amd64'))).toEqual([SAME_VERSION]);
    });

    test("the deb and the RPM name their processor, and the publisher's page", async () => {
      const [deb, rpm] = [/_arm64\.deb$/, /\.aarch64\.rpm$/].flatMap((name) => filesIn(packages, name));
      const fields = [
        await must(['dpkg-deb', '--show', '--showformat=${Architecture} ${Homepage}', deb]),
        await must(['rpm', '-qp', '--qf', '%{ARCH} %{URL}', rpm], { env: { HOME: scratch() } }),
      ];
      expect(fields).toEqual([`arm64 ${HOMEPAGE}`, `aarch64 ${HOMEPAGE}`]);
    });

    test('every binary in the tarball is for arm64', async () => {
      const binaries = `find ${TREE} -type f \\( -path '*/node_modules/*.node' -o -name '*.so*' -o -name node.arm64 \\)`;
      // An ELF header has the processor's number at byte 18, and that of arm64 is 183.
      const numbers = lines(await machine.must(`${binaries} -exec od -An -tu1 -j18 -N1 {} \\;`));
      expect(numbers.map(Number)).toEqual(Array(5).fill(183));
    });

    test("runs the README's sessions", { timeout: 10 * MINUTES }, () => expectReadmeSessions(machine, env));

    test('saves a host, and runs a command on it', async () => {
      await asUser('fansh book add front web03');
      expect(await asUser('fansh run -N @saved cat release')).toBe('v2.3.9\n');
    });

    test('logs in by sntrup761 with its own libntruprime', async () => {
      const run =
        'fansh run -N --transport native --ssh-option KexAlgorithms=sntrup761x25519-sha512@openssh.com web01 echo in';
      expect(await asUser(`strace -f --seccomp-bpf -e trace=openat -o trace ${run}`)).toBe('in\n');
      expect(
        await asUser('grep -c liboqs-sntrup trace || true; grep -c -m1 runtime/libntruprime trace'),
      ).toBe('0\n1\n');
    });

    test('has bytecode that its Node accepts', async () => {
      const program = `const { readFileSync } = require('fs');
      const source = '(function (exports, require, module, __filename, __dirname) {' + readFileSync('fansh.cjs') + '\\n})';
      console.log(new (require('vm').Script)(source, { cachedData: readFileSync('fansh.cjs.bytecode') }).cachedDataRejected);`;
      const node = '../runtime/node $(cat ../runtime/node.flag)';
      expect(await machine.must(node, { cwd: `${TREE}/dist`, input: program })).toBe('false\n');
    });
  },
);

test('an unknown processor is refused, with the choices', async () => {
  expect(await run(['make', '-s', 'package-parts', 'ARCH=sparc'], { cwd: ROOT })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^there are no packages for sparc; ARCH can be x64 or arm64\n/),
  });
});
