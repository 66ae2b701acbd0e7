export type { Outcome } from './executor/status.js';
export type { CopyOptions, FleetOptions, Host, HostSettings, RunOptions } from './fleet/options.js';
export { expand } from './hosts/expand.js';
export { fold } from './hosts/fold.js';
export { Fleet, run } from './library/fleet.js';
export type { FleetEvent, Result } from './library/results.js';
export type { Targets } from './library/targets.js';
