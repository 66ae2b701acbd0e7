// Whether there is a place for a client that has proved who it is.
import { existsSync } from 'node:fs';
import { quietly } from '../../support/errors.js';
import { readAtMost } from '../../support/text-file.js';
import type { Config } from '../config/config.js';
import type { Identity } from './authentication.js';

const LONGEST_NOTICE = 4096;

/** Why there is no place, if there is none. `users` has the name on each connection that is logged in. */
export function admissionRefusal(
  { name, account }: Identity,
  users: readonly (string | undefined)[],
  { server, security }: Config,
  noLoginFile: string,
): string | undefined {
  if (account.uid !== 0 && existsSync(noLoginFile)) return noLoginNotice(noLoginFile);
  if (users.length >= server.max_connections) return 'the server has too many connections';
  const own = users.filter((user) => user === name);
  if (own.length >= security.max_sessions_per_user) return 'this user has too many connections';
  return undefined;
}

function noLoginNotice(path: string): string {
  const refusal = `${path} lets only root log in`;
  const text = quietly(() => readAtMost(path, LONGEST_NOTICE).toString().trim());
  return text ? `${refusal}: ${text}` : refusal;
}
