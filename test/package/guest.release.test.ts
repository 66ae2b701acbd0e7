// The debs on a whole Debian machine that has never had Node: a QEMU guest, as the head node of the README's hosts.
import { expect, test } from 'vitest';
import { shellQuote } from '../../src/support/programs.js';
import { startGuests } from '../lab/guest.js';
import { filesIn, makePackages } from './build.js';
import { expectReadmeSessions, startFleetForGuest } from './readme-fleet.js';

test("the debs install with no network, and run the README's sessions", { timeout: 900_000 }, async () => {
  const [{ clientWith }, packages] = await Promise.all([startGuests(['head']), makePackages()]);
  const { home, setUp } = await startFleetForGuest();
  const { run, configFile } = clientWith({ config: 'User root' });
  const asRoot = (script) => run(['ssh', '-F', configFile, 'head', `set -e; ${script}`]);
  const debs = filesIn(packages, /^fansh(?:-pdsh|-pssh|-massh)?_.*deb$/);
  for (const [sources, place] of [
    [debs, '/var/tmp'],
    [[home], '/home/labplain'],
  ])
    expect(await run(['scp', '-F', configFile, '-rp', ...sources, `head:${place}`])).toMatchObject({
      code: 0,
    });

  const installed = await asRoot(`apt-get install --yes /var/tmp/*.deb >&2; command -v node nodejs || true
    useradd labplain; ${setUp}`);
  expect(installed, installed.stderr).toMatchObject({ code: 0, stdout: '' });
  const shell = (command) =>
    asRoot(`cd ~labplain; runuser -u labplain -- bash -eo pipefail -c ${shellQuote(command)}`);
  await expectReadmeSessions({ shell });
});
