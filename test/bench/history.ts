import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bin, must } from '../lab/run.js';
import { scratch, writeFiles } from '../lab/scratch.js';
import { addresses, startBenchLab } from './contenders.js';
import { compare } from './measure.js';

export const scenarios = {
  async history() {
    const lab = await startBenchLab();
    const hosts = addresses(200).join();
    const env = { ...lab.env, XDG_STATE_HOME: scratch() };
    const runs = join(env.XDG_STATE_HOME, 'fansh/runs');
    // This run is in the benchmark's own session, as the commands below are, and 9,999 of another session follow it.
    await must([bin('fansh'), 'run', hosts, 'true'], { env, detached: false });
    await must([bin('fansh'), 'run', addresses(3).join(), 'true'], { env });
    const other = readFileSync(join(runs, '2.jsonl'));
    for (let id = 3; id <= 10_000; id++) writeFiles(runs, { [`${id}.jsonl`]: other });
    const fansh = (label, args, expected) => ({
      label,
      isNew: true,
      argv: [bin('fansh'), ...args],
      env,
      check: ({ read }) => read('stdout').includes(expected),
    });
    const targets = [
      fansh('hosts @last', ['hosts', '--count', '@last'], '200'),
      fansh('hosts @run:1', ['hosts', '--count', '@run:1'], '200'),
      fansh('history', ['history'], '10000'),
    ];
    await compare('10,000 runs, of which the oldest is the last of this login', targets, 7);
    const recordings = [
      fansh('recorded', ['run', hosts, 'true'], '200 of 200'),
      fansh('--no-history', ['run', '--no-history', hosts, 'true'], '200 of 200'),
    ];
    await compare('true on 200 hosts, after 10,000 runs', recordings, 7);
  },
};
