import { BaseSequencer } from 'vitest/node';

// These wait for real timeouts of Slurm, ClusterShell or ssh. Started first, they wait while the others work.
const MOSTLY_WAITING = /\/test\/(?:engines\/|reliability\/|tui\/)/;

export class LongFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => Number(!MOSTLY_WAITING.test(moduleId));
    return (await super.sort(files)).sort((left, right) => rank(left) - rank(right));
  }
}
