import { groupsOf } from '../../inventory/saved/book.js';
import { History, isAlive, type Session } from '../../inventory/saved/history.js';
import { timeText } from '../../inventory/saved/records.js';
import { quoted } from '../../support/errors.js';
import { wholeNumber } from '../../support/numbers.js';
import { jsonLine } from '../../views/json.js';
import { dateText, lengthText, spanText, statusText } from '../../views/saved.js';
import { painterFor, plural } from '../../views/style.js';
import { tableText } from '../../views/table.js';
import { type Action, action, type Desk, FORCE, JSON_LISTING } from './action.js';
import { chooseHost } from './choose.js';

function listSessions(sessions: readonly Session[], desk: Desk, whenEmpty: string): void {
  const pidOf = ({ status, pid }: Session): number | null =>
    status === 'active' || status === 'lost' ? pid : null;
  desk.list(
    sessions,
    {
      STARTED: ({ started_at }) => dateText(started_at),
      NAME: ({ name }) => name,
      KIND: ({ kind }) => kind,
      TIME: lengthText,
      STATUS: statusText,
      PID: (session) => pidOf(session) ?? '',
    },
    (session) => {
      const { name, kind, started_at, ended_at, status, exit_code } = session;
      return {
        name,
        kind,
        started_at: timeText(started_at),
        ended_at: timeText(ended_at),
        status,
        exit_code,
        pid: pidOf(session),
      };
    },
    whenEmpty,
  );
}

export const history: Action = action({
  name: 'history',
  summary: 'list past sessions, the latest first',
  usage: ['[options]'],
  options: {
    name: {
      short: 'c',
      long: 'connection',
      value: 'TEXT',
      help: 'only those of hosts with TEXT in their name, or this alias',
    },
    limit: { short: 'n', long: 'limit', value: 'N', help: 'at most N (default 20)' },
    days: { short: 'd', long: 'days', value: 'N', help: 'only those of the last N days' },
    failed: { short: 'f', long: 'failed', help: 'only those that failed' },
    ...JSON_LISTING,
  },
  operands: [0, 0],
  main(options, desk) {
    const days = wholeNumber(options.find('days'), 1);
    const name = options.last('name');
    const sessions = new History(desk.book()).list({
      limit: wholeNumber(options.find('limit'), 1) ?? 20,
      name: name && (desk.book().find(name)?.name ?? name),
      since: days && Date.now() - days * 86_400_000,
      onlyFailed: options.has('failed'),
    });
    listSessions(sessions, desk, 'there is no such session');
  },
});

export const stats: Action = action({
  name: 'stats',
  summary: 'count hosts and sessions',
  usage: ['[options]'],
  options: JSON_LISTING,
  operands: [0, 0],
  main(options, desk) {
    const hosts = desk.book().hosts();
    const totals = new History(desk.book()).totals();
    const most_used = hosts
      .filter(({ uses }) => uses > 0)
      .sort((left, right) => right.uses - left.uses)
      .slice(0, 5)
      .map(({ name, uses }) => ({ name, uses }));
    const tags = groupsOf(hosts).map(([tag, members]) => [tag, members.length] as const);
    if (options.has('json')) {
      const report = { hosts: hosts.length, ...totals, most_used, tags: Object.fromEntries(tags) };
      void desk.io.stdout.write(jsonLine(report));
      return;
    }
    const share = (count: number): string =>
      `${count} (${Math.round((100 * count) / (totals.sessions || 1))}%)`;
    const rows = Object.entries({
      Hosts: String(hosts.length),
      Sessions: String(totals.sessions),
      Succeeded: share(totals.succeeded),
      Failed: share(totals.failed),
      Average: totals.average_ms === null ? '-' : spanText(totals.average_ms),
      'Most used': most_used.map(({ name, uses }) => `${name} (${uses})`).join(', ') || '-',
      Tags: tags.map(([tag, count]) => `${tag} (${count})`).join(', ') || '-',
    });
    void desk.io.stdout.write(
      tableText(
        undefined,
        rows.map(([label, text]) => [`${label}:`, text]),
        painterFor(desk.io.stdout),
      ),
    );
  },
});

export const close: Action = action({
  name: 'close',
  summary: 'list the active sessions, or end some',
  usage: ['[options] [NAME]'],
  detail: 'A process is ended only if it is still the one that was started.',
  options: {
    all: { short: 'a', long: 'all', help: 'end them all' },
    cleanup: { long: 'cleanup', help: 'mark those whose process is gone as lost' },
    ...FORCE,
    ...JSON_LISTING,
  },
  operands: [0, 1],
  async main(options, desk) {
    const [query] = options.operands;
    const log = new History(desk.book());
    if (options.has('cleanup')) markLost(log, desk);
    if (query !== undefined || options.has('all')) await endSessions(query, log, desk);
    else if (!options.has('cleanup')) listActive(log, desk);
  },
});

function markLost(log: History, desk: Desk): void {
  const stale = log.active().filter((session) => !isAlive(session));
  for (const session of stale) log.end(session, 'lost');
  desk.say(`Cleaned up ${plural(stale.length, 'stale session')}`);
}

function listActive(log: History, desk: Desk): void {
  const sessions = log.active().map((each): Session => (isAlive(each) ? each : { ...each, status: 'lost' }));
  listSessions(sessions, desk, 'no session is active');
}

/** Without a query, all sessions are ended. */
async function endSessions(query: string | undefined, log: History, desk: Desk): Promise<void> {
  const isNamed = ({ name }: Session): boolean => query === undefined || name === query;
  const needsSearch = query !== undefined && !log.active().some(isNamed);
  const host = needsSearch ? await chooseHost(query, desk, 'End the sessions of') : undefined;
  const sessions = log.active().filter(host ? ({ host_id }) => host_id === host.id : isNamed);
  if (sessions.length === 0) desk.io.warn('no such session is active');

  const living = sessions.filter(isAlive).length;
  // A user who had to choose the host has just been asked.
  const wasAsked = host !== undefined && !desk.book().find(query ?? '');
  if (living > 0 && !wasAsked) await desk.agree(`End ${plural(living, 'session')}?`);
  for (const session of sessions) {
    const outcome = log.close(session) === 'closed' ? 'Ended' : 'Already gone:';
    desk.say(`${outcome} ${session.kind} ${quoted(session.name)}, process ${session.pid}`);
  }
}
