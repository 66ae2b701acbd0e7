import { InputError } from '../../support/errors.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { printableLine } from '../../support/printable.js';
import { findProgram } from '../../support/programs.js';

/** The nodes of ClusterShell's group `name` or `source:name`. It does not tell an empty group from none. */
export function clusterShellGroup(name: string): string[] | undefined {
  if (!findProgram('nodeset')) return undefined;
  const { ok, stdout, stderr } = runHelperNow('nodeset', ['--expand', '--', `@${name}`]);
  if (!ok && name.includes(':'))
    throw new InputError(`nodeset cannot resolve @${printableLine(name)}: ${printableLine(stderr)}`);
  const nodes = ok ? stdout.split(/\s+/).filter(Boolean) : [];
  return nodes.length > 0 ? nodes : undefined;
}
