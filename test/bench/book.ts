import { join } from 'node:path';
import { bin, must } from '../lab/run.js';
import { scratch } from '../lab/scratch.js';
import { compare } from './measure.js';

const ROLES = ['web', 'db', 'cache', 'queue', 'build'];
const STAGES = ['prod', 'test', 'dev', 'demo'];

export const scenarios = {
  async search() {
    const hosts = Array.from({ length: 10_000 }, (_, index) => {
      const tags = [ROLES[index % 5], STAGES[index % 4]];
      return {
        name: `${tags.join('-')}-${index}`,
        host: `n${index}.example.com`,
        tags,
        uses: 10,
        aliases: index % 10 ? [] : [`h${index}`],
      };
    });
    const HOME = scratch({ 'hosts.json': JSON.stringify(hosts) });
    await must(['fansh', 'book', 'import', join(HOME, 'hosts.json')], { env: { HOME } });
    await must([
      'sqlite3',
      join(HOME, '.local/share/fansh/book/default.db'),
      `INSERT INTO sessions (host_id, name, kind, started_at, ended_at, status)
       SELECT id, name, 'connect', created_at - value * id, created_at, 'succeeded' FROM hosts, generate_series(1, 10)`,
    ]);
    const fansh = (args, expected) => ({
      label: args.join(' '),
      argv: [bin('fansh'), ...args],
      env: { HOME },
      check: ({ read }) => read('stdout').includes(expected),
    });
    await compare(
      'a search over 10,000 saved hosts and 100,000 sessions',
      [
        fansh(['--version'], 'fansh'),
        fansh(['book', 'show', 'webprod9980'], 'web-prod-9980'),
        fansh(['book', 'list', 'webprod'], 'web-prod-9980'),
      ],
      21,
    );
  },
};
