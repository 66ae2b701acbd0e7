import { InputError } from '../../support/errors.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';
import type { GroupSource } from './group-source.js';

/** `@name` and `@source:name`. nodeset does not tell an empty group from none. */
export const clusterShellGroups: GroupSource = {
  label: 'ClusterShell',
  find(name, context) {
    if (!findProgram('nodeset')) return undefined;
    const { ok, stdout, stderr } = runHelperNow('nodeset', ['--expand', '--', `@${name}`]);
    const hosts = ok ? stdout.split(/\s+/).filter(Boolean) : [];
    if (hosts.length > 0) return context.nodesNamed(hosts);
    if (!name.includes(':')) return undefined;
    // A source that the user has configured keeps its names, even when it is empty or broken.
    if (ok) return { ownsName: true };
    return {
      ownsName: !stderr.includes('Unknown group source'),
      complaint: new InputError(`nodeset cannot resolve @${printableLine(name)}: ${printableLine(stderr)}`),
    };
  },
};
