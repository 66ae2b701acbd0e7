/*
 * What follows a command in a rollout: the host restarts, or passes a check, or both, within one time limit. The command
 * is sent once. Only the look at the boot id and the check are ever repeated, and each may need a new login.
 */

import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { discard, hasSucceeded, SUCCESS } from '../../transport/connection.js';
import { passCheck } from './check.js';
import { restart } from './restart.js';
import { GaveUp, Wait } from './wait.js';

export interface Recovery<T extends Target> {
  readonly reboots: boolean;
  readonly check: Job<T> | undefined;
  readonly waitMs: number;
  hasPassword(target: T): boolean;
}

export function withRecovery<T extends Target>(
  command: Job<T>,
  { reboots, check, waitMs, hasPassword }: Recovery<T>,
): Job<T> {
  return async (task) => {
    const wait = new Wait(task, waitMs, hasPassword(task.target));
    let connection = await task.connect();
    const first = connection;
    try {
      if (reboots) {
        connection = await restart(command, task, wait);
        task.watcher?.commandOver();
      } else {
        const exit = await command(task);
        if (!hasSucceeded(exit)) return exit;
      }
      if (check) await passCheck(check, task, wait, { connection, hasRestarted: reboots });
      return SUCCESS;
    } catch (error) {
      if (error instanceof GaveUp) return error.exit;
      throw error;
    } finally {
      wait.stop();
      if (connection !== first) await discard(connection);
    }
  };
}
