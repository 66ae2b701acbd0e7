// What ssh's settings say about masters.
import type { SshSettings } from '../settings/settings.js';

export const MAKES_MASTER = 'ssh makes the lasting master, which later runs share';

/** The socket where ssh would look for a master. One that is told to be the master looks for none. */
export function sharedSocket(settings: SshSettings): string | undefined {
  return ['true', 'ask'].includes(settings.get('controlmaster') ?? '')
    ? undefined
    : settings.unlessNone('controlpath');
}

/** Whether ssh, finding no master, would make one that outlives it. */
export function leavesMaster(settings: SshSettings): boolean {
  return (
    settings.unlessNone('controlpath') !== undefined &&
    !settings.isOff('controlmaster') &&
    !settings.isOff('controlpersist')
  );
}
