import { parseTarget } from '../../hosts/target.js';
import { runHelperNow } from '../../support/helper-programs.js';
import { localUser } from '../../support/local-user.js';
import { remember } from '../../support/memo.js';
import { findProgram } from '../../support/programs.js';
import { SshSettings } from '../../transport/settings/settings.js';
import { changed, checkFields, type HostFields, userForBastion } from './host.js';

const configured = new Map<string, boolean>();

function hasConfiguredUser(host: string): boolean {
  return remember(configured, host, () => {
    if (!findProgram('ssh')) return false;
    const file = process.env.FANSH_SSH_CONFIG;
    const { ok, stdout } = runHelperNow('ssh', ['-G', ...(file ? ['-F', file] : []), '--', host]);
    return ok && SshSettings.parse(stdout).get('user') !== localUser().name;
  });
}

/**
 * A host with changes, checked. A new bastion that has no user, here or in ssh's configuration, takes the
 * host's user, as in Bayesian SSH. That user is written down now, so that no stored host is rerouted.
 */
export function withChanges(host: HostFields, changes: Partial<HostFields>): HostFields {
  const fields = checkFields(changed(host, changes));
  const { bastion, bastion_user } = fields;
  const user = userForBastion(fields);
  if (
    !changes.bastion ||
    changes.bastion === host.bastion ||
    changes.bastion_user === '' ||
    bastion_user ||
    !user
  )
    return fields;
  const hops = (bastion ?? '')
    .split(',')
    .map(parseTarget)
    .filter((hop) => !hop.user);
  return hops.length > 0 && !hops.some((hop) => hasConfiguredUser(hop.host))
    ? checkFields({ ...fields, bastion_user: user })
    : fields;
}
