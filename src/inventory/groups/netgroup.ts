import { runHelper } from '../../support/helper-programs.js';
import { findProgram } from '../../support/programs.js';

/** The hosts of a netgroup from the system's databases, or undefined if there is no such group. */
export async function netgroupHosts(name: string): Promise<string[] | undefined> {
  if (!findProgram('getent')) return undefined;
  const { ok, stdout } = await runHelper('getent', ['netgroup', '--', name]);
  if (!ok) return undefined;
  // Members are (host,user,domain). An empty host is a wildcard and `-` is none; neither names a machine.
  return [...stdout.matchAll(/\(([^,()]*),/g)]
    .map(([, host = '']) => host.trim())
    .filter((host) => host && host !== '-');
}
