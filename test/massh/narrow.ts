import { startForwarder, startLink } from '../lab/narrow.js';
import { lines, run } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';

export const NARROW = 'rate 128kbit burst 2000 limit 2000';
export const hostFile = (hosts) => `${scratch({ hosts: hosts.join('\n') })}/hosts`;

export const pingz = (link, hosts, ...flags) => run(link.enter(['pingz', '-f', hostFile(hosts), ...flags]));
export const upByPingz = async (...args) => lines((await pingz(...args, '--up')).stdout);
export async function withForwarder(flags, options) {
  const link = await startLink(options);
  await startForwarder(link, flags);
  return link;
}
