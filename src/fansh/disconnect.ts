import pMap from 'p-map';
import { Fleet } from '../fleet/fleet.js';
import { describeError } from '../support/errors.js';
import { KeptMasters, stopMaster } from '../transport/master/kept-masters.js';
import { plural } from '../views/style.js';
import { membersOf, SSH_OPTIONS } from './shared/login.js';
import { SELECTION_OPTIONS, selectOnlyHosts } from './shared/selection.js';
import { type Subcommand, subcommand } from './shared/subcommand.js';

export const disconnect: Subcommand = subcommand({
  name: 'disconnect',
  summary: 'end the logins that run --keep left',
  usage: ['[options] [TARGETS]'],
  description: [
    'Ends the logins that `fansh run --keep` left: all of them, or those that a run with these targets and options would use. A command that is still running on one may finish. Masters of your own ssh configuration are left alone.',
  ],
  examples: [['End them all', 'fansh disconnect']],
  exitStatus: [
    ['0', 'They have been ended, or there were none.'],
    ['1', 'One did not answer.'],
    ['2', 'The command line, the targets or the inventory are wrong.'],
  ],
  seeAlso: ['fansh-run'],
  options: { ...SSH_OPTIONS, ...SELECTION_OPTIONS },
  async main(options, io) {
    let sockets = KeptMasters.find()?.sockets() ?? [];
    if (options.operands.length > 0 || options.given.length > 0) {
      const { nodes } = await selectOnlyHosts(options, io);
      const fleet = new Fleet(membersOf(nodes, options), {
        sshConfig: options.last('sshConfig'),
        keptMasters: true,
        via: 'ssh',
      });
      const members = fleet.members.filter(({ flaw }) => !flaw);
      const all = await pMap(members, (target, index) => fleet.ssh.settings({ target, index }), {
        concurrency: 16,
      }).finally(() => fleet.close());
      const chosen = new Set(all.map((settings) => settings?.get('controlpath')));
      sockets = sockets.filter((path) => chosen.has(path));
    }
    const stop = (path: string): Promise<boolean | undefined> =>
      stopMaster(path).catch((error: unknown) => void io.warn(describeError(error)));
    const stopped = await pMap(sockets, stop, { concurrency: 32 });
    await io.stdout.write(`${plural(stopped.filter(Boolean).length, 'login')} ended\n`);
    return Number(stopped.includes(undefined));
  },
});
