/*
 * What follows a command in a rollout: the host restarts, or passes a check, or both, within one time limit. The command
 * is sent once. Only the look at the boot id and the check are ever repeated, and each may need a new login.
 */
import type { Job } from '../../executor/job.js';
import type { Target } from '../../hosts/target.js';
import { discard, SUCCESS } from '../../transport/connection.js';
import { passCheck } from './check.js';
import { restart } from './restart.js';
import { GaveUp, Wait } from './wait.js';

export interface Recovery<T extends Target> {
  readonly reboots: boolean;
  readonly check: Job<T> | undefined;
  readonly waitMs: number;
  /** The command runs inside a shell of ours, which turns a signal into a status. */
  readonly isWrapped: boolean;
  hasPassword(target: T): boolean;
}

export function withRecovery<T extends Target>(
  command: Job<T>,
  { reboots, check, waitMs, isWrapped, hasPassword }: Recovery<T>,
): Job<T> {
  return async (task) => {
    const wait = new Wait(task, waitMs, hasPassword(task.target));
    let connection = await task.connect();
    const first = connection;
    try {
      if (reboots) connection = await restart(command, task, wait, isWrapped);
      else {
        const exit = await command(task);
        if (exit.exitCode !== 0 || exit.error) return exit;
      }
      if (check) await passCheck(check, task, connection, wait);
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
