// SFTP's packets for tests, and a way to serve them without a connection.

import { Line } from '../../src/server/files/line.js';
import { serveSftp } from '../../src/server/files/sftp.js';
import { Store } from '../../src/server/files/store.js';
import { SFTP, SFTP_STATUS } from '../../src/ssh/sftp/numbers.js';
import { field, fieldSplitter, message, WireReader } from '../../src/ssh/wire.js';

export const READ = 1;
export const WRITE = 2;
export const APPEND = 4;
export const CREATE = 8;
export const TRUNCATE = 16;
export const EXCLUSIVE = 32;
export const PUT = WRITE | CREATE | TRUNCATE;
export const HELLO = field(message(SFTP.INIT, 3));

/** A 64-bit number, as two fields. */
export const long = (number) => [Math.floor(number / 2 ** 32), number % 2 ** 32];
export const ATTRIBUTES = {
  size: (bytes) => [1, ...long(bytes)],
  owner: (uid, gid) => [2, uid, gid],
  mode: (mode) => [4, mode],
  times: (seconds) => [8, seconds, seconds],
};

/** `name` is a packet's type, or an extension. */
export const request = (name, ...values) =>
  field(name in SFTP ? message(SFTP[name], 0, ...values) : message(SFTP.EXTENDED, 0, name, ...values));

const nameIn = (table, number) => Object.keys(table).find((name) => table[name] === number);

/** A status by its name, data and the first of some names as Latin-1, and any other packet by its type. */
export function meaningOf(reply) {
  const fields = new WireReader(reply.subarray(5));
  if (reply[0] === SFTP.STATUS) return nameIn(SFTP_STATUS, fields.uint32());
  if (reply[0] === SFTP.DATA || (reply[0] === SFTP.NAME && fields.uint32() > 0))
    return fields.field().toString('latin1');
  return nameIn(SFTP, reply[0]);
}

export function packetsIn(bytes) {
  const packets = [];
  for (const reader = new WireReader(bytes); !reader.finished; ) packets.push(reader.field());
  return packets;
}

/** Gives `serve` the pieces of input. A function among them is called once all before it has been served. */
export function served(serve, pieces, { root, rules, ...assignment }) {
  const events = [];
  const sent = [];
  const left = [...pieces];
  const filter = { enabled: Boolean(rules), default_action: 'allow', rules };
  const store = new Store(
    { root, home: '/', user: 'u', filter, ...assignment },
    (event) => events.push(event),
    () => [],
  );
  const receive = (into) => {
    while (left[0] instanceof Function || left[0]?.length === 0) left.shift().call?.();
    const piece = Buffer.from(left.shift() ?? '', 'latin1');
    if (piece.length > into.length) left.unshift(piece.subarray(into.length));
    return piece.copy(into);
  };
  const line = new Line(receive, (bytes) => sent.push(bytes));
  const outcome = { events };
  try {
    outcome.code = serve(store, line);
  } catch (error) {
    outcome.error = error;
  }
  store.end();
  line.flush();
  return { ...outcome, output: Buffer.concat(sent) };
}

export const open = (path, flags) => request('OPEN', path, flags, 0);
export const write = (handle, offset, data) => request('WRITE', handle, ...long(offset), data);
export const deny = (matcher, ...operations) => [{ name: 'rule', action: 'deny', matcher, operations }];

/** What each request is answered. Handles are numbered from '0'. */
export const answers = (root, requests, rules, assignment) =>
  packetsIn(served(serveSftp, [HELLO, ...requests], { root, rules, ...assignment }).output)
    .slice(1)
    .map(meaningOf);

/** The same from a lab's server. sftp-server drops what is unanswered when its input ends, so that stays open. */
export async function answersOver(lab, requests, ...flags) {
  const { child, done } = lab.startSsh([...flags, '-s', 's', 'sftp'], { keepInput: true });
  let count = 0;
  const countAnswer = () => {
    // The first answer is the greeting.
    if (count === requests.length) child.stdin.end();
    count += 1;
  };
  child.stdout.on('data', fieldSplitter(2 ** 20, countAnswer));
  child.stdin.write(Buffer.concat([HELLO, ...requests]));
  return packetsIn((await done).bytes)
    .slice(1)
    .map(meaningOf);
}
