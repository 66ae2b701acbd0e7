// The flags that a host of a recorded run keeps.

import { resolve } from 'node:path';
import { loginInFlags } from '../inventory/login-flags.js';
import type { RouteFlags } from '../output/history/record.js';
import { expandHome } from '../support/local-user.js';
import { namesWay } from './member.js';

// Only options that say who logs in where. One that weakens a check of the host must be asked for each time.
const ROUTE_OPTION =
  /^\s*(?:user|port|hostname|hostkeyalias|addressfamily|bindaddress|proxyjump|proxycommand|identityfile|identitiesonly|certificatefile)\b/i;

/** What a record keeps of a run's flags. Paths are made whole, since a later run may start elsewhere. */
export function flagsToRecord(given: RouteFlags): RouteFlags {
  const sshOptions = given.sshOptions?.filter((option) => ROUTE_OPTION.test(option));
  return {
    user: given.user,
    port: given.port,
    jumpHost: given.jumpHost,
    identityFile: wholePath(given.identityFile),
    sshConfig: wholePath(given.sshConfig),
    usualSshConfig: given.usualSshConfig ?? usualSshConfig(),
    sshOptions: sshOptions?.length ? [...new Set(sshOptions)] : undefined,
  };
}

/** This run's flags win over the recorded ones. */
export function withRecordedFlags<Given extends RouteFlags>(
  given: Given,
  recorded: RouteFlags | undefined,
): Given {
  if (!recorded) return given;
  const { sshOptions = [] } = given;
  const inOptions = loginInFlags(sshOptions.flatMap((option) => ['-o', option]));
  const hasWay = namesWay(sshOptions);
  return {
    ...given,
    user: given.user ?? (inOptions.user === undefined ? recorded.user : undefined),
    port: given.port ?? (inOptions.port === undefined ? recorded.port : undefined),
    jumpHost: given.jumpHost ?? (hasWay ? undefined : recorded.jumpHost),
    identityFile: given.identityFile ?? recorded.identityFile,
    sshConfig: given.sshConfig ?? recorded.sshConfig,
    usualSshConfig: recorded.usualSshConfig,
    sshOptions: [...sshOptions, ...(recorded.sshOptions ?? [])],
  };
}

/** ssh's flags for the recorded configuration file, where this run would read another without being told to. */
export function recordedConfigFlags(given: RouteFlags, recorded: RouteFlags | undefined): string[] {
  const path = recorded?.sshConfig ?? recorded?.usualSshConfig;
  if (path === undefined || given.sshConfig !== undefined) return [];
  return path === usualSshConfig() ? [] : ['-F', path];
}

function usualSshConfig(): string | undefined {
  return wholePath(process.env.FANSH_SSH_CONFIG || undefined);
}

function wholePath(path: string | undefined): string | undefined {
  return path === undefined || path === 'none' ? path : resolve(expandHome(path));
}
