import { finish } from './embedded.js';
import { LINK_FAULTS } from './faults.js';

export const SAID = 'said before the fault\n';

const afterOutput = (act) => (session) =>
  session.channel.write(SAID, () => setTimeout(() => act(session), 50));
const cut = (fault, socket) => LINK_FAULTS[fault]({ client: socket }, Buffer.alloc(100));

/** What an embedded host can do with a command. Only those in `SUCCEEDING` may be reported as a success. */
export const BEHAVIOURS = {
  healthy: afterOutput(({ channel }) => finish(channel, 0)),
  'status before data'({ channel }) {
    channel.exit(0);
    setTimeout(() => channel.end(SAID), 50);
  },
  'rekey under load': afterOutput(({ channel, connection }) => {
    connection.rekey();
    channel.stderr.write(Buffer.alloc(300_000, 'e'));
    finish(channel, 0);
  }),
  'exit code 3': afterOutput(({ channel }) => finish(channel, 3)),
  'exit code 257': afterOutput(({ channel }) => finish(channel, 257)),
  'death by signal': afterOutput(({ channel }) => finish(channel, 'KILL')),
  'close with no status': afterOutput(({ channel }) => channel.end()),
  'end of output, then silence': afterOutput(({ channel }) => channel.eof()),
  'status 0, then silence': afterOutput(({ channel }) => channel.exit(0)),
  'status 0, then a reset in mid-output': afterOutput(({ channel, socket }) => {
    channel.exit(0);
    setTimeout(() => cut('reset', socket), 50);
  }),
  'endless output': afterOutput(({ channel, socket }) => {
    const timer = setInterval(
      () => (socket.writable ? channel.stderr.write('more\n') : clearInterval(timer)),
      200,
    );
  }),
  ...Object.fromEntries(
    Object.keys(LINK_FAULTS).map((fault) => [
      `${fault} before the status`,
      afterOutput(({ socket }) => cut(fault, socket)),
    ]),
  ),
};

export const SUCCEEDING = ['healthy', 'status before data', 'rekey under load'];

/** What it can do before any command. */
export const REFUSALS = {
  'reset at once': ({ socket }) => socket.resetAndDestroy(),
  'garbage at once': ({ socket }) => cut('garbage', socket),
  'silence at login': ({ connection }) => connection.on('authentication', () => {}),
  'refused login': ({ connection }) =>
    connection.on('authentication', (attempt) => attempt.reject(['publickey'])),
  'refused session': ({ connection }) =>
    connection.on('authentication', (attempt) => attempt.accept()).on('session', (_, reject) => reject()),
  'silence at the session': ({ connection }) =>
    connection.on('authentication', (attempt) => attempt.accept()).on('session', () => {}),
};

/** The behaviours and refusals that only a timeout ends. */
export const isHanging = (name) => /silence|drip|endless/.test(name);
