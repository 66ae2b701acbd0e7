export type { Outcome } from './executor/status.js';
export type { CopyOptions, FleetOptions, Host, HostSettings, RunOptions } from './fleet/options.js';
export { Fleet, run } from './library/fleet.js';
export { expand, fold } from './library/hostlists.js';
export type { FleetEvent, Result } from './library/results.js';
export type { Targets } from './library/targets.js';
