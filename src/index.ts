export { expand } from './hosts/expand.js';
export { fold } from './hosts/fold.js';
export { Fleet, run } from './library/fleet.js';
export type {
  CopyOptions,
  FleetOptions,
  Host,
  HostSettings,
  RunOptions,
  Targets,
} from './library/options.js';
export type { FleetEvent, Outcome, Result } from './library/results.js';
