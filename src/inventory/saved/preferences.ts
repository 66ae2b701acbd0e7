import { withChanges } from './bastion-user.js';
import { BLANK_HOST, type HostFields } from './host.js';

export const LOG_LEVELS: readonly string[] = ['trace', 'debug', 'info', 'warn', 'error', 'off', 'none'];
export const SEARCH_MODES: readonly string[] = ['bayesian', 'fuzzy'];

/** What `config` sets for an environment, under the original's names. */
export interface Preferences {
  readonly default_user: string | null;
  readonly default_port: number | null;
  readonly default_bastion: string | null;
  readonly default_bastion_user: string | null;
  readonly use_kerberos_by_default: boolean;
  readonly log_level: string;
  readonly auto_save_history: boolean;
  readonly max_history_size: number;
  readonly search_mode: string;
}

export const USUAL_PREFERENCES: Preferences = {
  default_user: null,
  default_port: null,
  default_bastion: null,
  default_bastion_user: null,
  use_kerberos_by_default: false,
  log_level: 'info',
  auto_save_history: true,
  max_history_size: 100_000,
  search_mode: 'bayesian',
};

/** The defaults are copied into a host when it is added, so that changing them never reroutes one. */
export function newHost(preferences: Preferences): HostFields {
  return {
    ...BLANK_HOST,
    user: preferences.default_user,
    port: preferences.default_port,
    bastion: preferences.default_bastion,
    bastion_user: preferences.default_bastion_user,
    use_kerberos: preferences.use_kerberos_by_default && preferences.default_bastion !== null,
  };
}

/** A new host from what the user gave and the defaults. That of Kerberos is only for hosts with a bastion. */
export function addedHost(preferences: Preferences, given: Partial<HostFields>): HostFields {
  const { bastion = preferences.default_bastion } = given;
  const use_kerberos = preferences.use_kerberos_by_default && Boolean(bastion);
  return withChanges({ ...newHost(preferences), bastion: null }, { use_kerberos, bastion, ...given });
}
