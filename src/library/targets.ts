import type { HostSettings } from '../fleet/options.js';

export interface OwnTarget extends HostSettings {
  readonly host: string;
  /** For these hosts' own login and sudo. No jump host gets it, and it unlocks no key. */
  readonly password?: string | undefined;
  /** For `template`. They win over the inventory's. */
  readonly vars?: Readonly<Record<string, string | number | boolean>> | undefined;
}

/** Hostlists such as `web[01-20],root@db1:2222`, each with settings of its own if need be. */
export type Targets = string | readonly (string | OwnTarget)[];
