// What the first tab does with several hosts at once.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pMap from 'p-map';
import { knockAt } from '../../fleet/saved/login.js';
import type { SavedHost } from '../../inventory/saved/host.js';
import { hostNamesOf, savedGroup } from '../../inventory/saved/nodes.js';
import { describeError } from '../../support/errors.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import { plural } from '../../views/style.js';
import type { Span } from '../text.js';
import { bar, question } from './dialogs.js';
import type { Stage } from './stage.js';

/** Fills in `verdicts` by the hosts' ids, as they come. Of a lone host, the cause is told too. */
export function pingHosts(
  stage: Stage,
  hosts: readonly SavedHost[],
  verdicts: Map<number, Span>,
): Promise<unknown> {
  for (const { id } of hosts) verdicts.set(id, ['◌ …', 'yellow']);
  const knock = async (host: SavedHost): Promise<void> => {
    if (stage.signal.aborted) return;
    try {
      verdicts.set(host.id, [`● ${Math.ceil(await knockAt(host, stage.signal))} ms`, 'green']);
    } catch (error) {
      verdicts.set(host.id, ['● down', 'red']);
      if (hosts.length === 1) throw new Error(`${host.name}: ${describeError(error)}`);
    }
    stage.redrawSoon();
  };
  return pMap(hosts, knock, { concurrency: 16 });
}

export function removeHosts(stage: Stage, hosts: readonly SavedHost[], removed: () => void): void {
  const names = hosts
    .slice(0, 20)
    .map(({ name }) => name)
    .join(', ');
  const remove = (): void => {
    stage.book.remove(hosts);
    removed();
    stage.say(`Removed ${plural(hosts.length, 'host')}`);
  };
  if (hosts.length > 0)
    stage.open(question(`Remove ${hosts.length === 1 ? names : `${hosts.length} hosts: ${names}`}?`, remove));
}

export function runLive(stage: Stage, hosts: readonly SavedHost[]): void {
  const run = (command: string): unknown =>
    command.trim() && stage.inBackground(handOver(stage, hosts, ['run', '--live'], ['--', command]));
  if (hosts.length > 0)
    stage.open(bar(`Run on ${hosts.length === 1 ? hosts[0]?.name : plural(hosts.length, 'host')}: `, run));
}

export function openShell(stage: Stage, hosts: readonly SavedHost[]): Promise<void> {
  return handOver(stage, hosts, ['shell'], []);
}

/** The hosts go in a file, since there may be more than a command line holds. */
async function handOver(
  stage: Stage,
  hosts: readonly SavedHost[],
  before: readonly string[],
  after: readonly string[],
): Promise<void> {
  const ids = new Set(hosts.map(({ id }) => id));
  const names = [...hostNamesOf(stage.book.hosts())].flatMap(([{ id }, name]) => (ids.has(id) ? name : []));
  if (names.length === 0) return;
  const kerberised = hosts.find(({ use_kerberos }) => use_kerberos);
  if (kerberised) await stage.getTicket(kerberised);
  const directory = makePrivateDirectory();
  const list = join(directory.path, 'hosts');
  writeFileSync(list, names.map((name) => `${name} @${savedGroup(stage.book.environment)}\n`).join(''));
  await stage
    .handTo([...before, `^${list}`, ...after], after.length > 0 ? 'always' : 'on failure')
    .finally(directory.remove);
}
