import type { HostSettings } from '../fleet/options.js';

/** Hostlists such as `web[01-20],root@db1:2222`, each with settings of its own if need be. */
export type Targets = string | readonly (string | (HostSettings & { readonly host: string }))[];
