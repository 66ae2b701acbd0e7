import type { Algorithms } from '../../ssh/packets.js';
import type { AlgorithmSettings } from '../config/algorithms.js';

const LONGEST_OFFER = 1000;
const SETTINGS = { kex: 'kex', hostKey: 'host_key', cipher: 'cipher', mac: 'mac' } as const;

export function offerOf({ kex, host_key, cipher, mac }: AlgorithmSettings): Algorithms {
  return { kex, hostKey: host_key, cipher, mac, compress: ['none'] };
}

/** The first kind of algorithm that the two sides do not share, by its name in the settings. */
export function disagreement(ours: Algorithms, theirs: Algorithms): string | undefined {
  const kinds = Object.keys(SETTINGS) as (keyof typeof SETTINGS)[];
  const kind = kinds.find((each) => !theirs[each].some((name) => ours[each].includes(name)));
  return (
    kind &&
    `no algorithm in common for server.algorithms.${SETTINGS[kind]}; the client offers ${theirs[kind].join().slice(0, LONGEST_OFFER)}`
  );
}
