// What every use of a saved host goes through: its ticket, its login, and its row in the history.
import type { Options, OptionTable } from '../../cli/options.js';
import { askSecret, hasTerminal } from '../../cli/prompt.js';
import type { Sink } from '../../executor/sink.js';
import type { Report } from '../../executor/status.js';
import { NEVER_SIGNALS } from '../../executor/stop.js';
import type { Call, Fleet, FleetSettings } from '../../fleet/fleet.js';
import { fleetOfSaved, sshWordsOf } from '../../fleet/saved/login.js';
import { History, type SessionStatus } from '../../inventory/saved/history.js';
import type { HostFields } from '../../inventory/saved/host.js';
import { viaTerminalBastion } from '../../inventory/saved/terminal-bastion.js';
import { describeError, InputError } from '../../support/errors.js';
import { runAttached } from '../../support/helper-programs.js';
import { findProgram, shellQuote } from '../../support/programs.js';
import { askForTicket, hasTicket } from '../../transport/kerberos-ticket.js';
import { describeRoute } from '../../transport/ssh-connector.js';
import { causeOf, SAVED_HOST_REMEDIES } from '../../views/causes.js';
import { LOGIN_OPTIONS } from '../shared/login.js';
import type { Desk } from './action.js';

export const VISIT_OPTIONS = {
  acceptNew: LOGIN_OPTIONS.acceptNew,
  password: LOGIN_OPTIONS.password,
} as const satisfies OptionTable;

export const SSH_FAILURE = 255;

type Visited = HostFields & { readonly id?: number };

async function getTicket(host: HostFields): Promise<void> {
  if (!host.use_kerberos || (await hasTicket())) return;
  if (!hasTerminal())
    throw new InputError('there is no Kerberos ticket, and no terminal to ask on; run kinit first');
  await askForTicket((viaTerminalBastion(host)?.first ?? host).user);
}

/** The work is done either way, so a history that cannot be written changes no exit code. */
function record(
  desk: Desk,
  host: Visited,
  kind: string,
  pid: number,
): (status: SessionStatus, code: number | null) => void {
  const history = new History(desk.book());
  const carefully = <Result>(step: () => Result): Result | undefined => {
    try {
      return step();
    } catch (error) {
      desk.io.warn(`the history was not written: ${describeError(error)}`);
      return undefined;
    }
  };
  const key = carefully(() => history.begin(host, kind, pid));
  return (status, code) => key && carefully(() => history.end(key, status, code));
}

/** Gives the terminal to an ordinary ssh, and resolves to its exit code. */
export async function attach(
  host: Visited,
  kind: string,
  flags: readonly string[],
  desk: Desk,
): Promise<number> {
  if (!findProgram('ssh')) throw new InputError(`${kind} needs ssh, which is not installed`);
  await getTicket(host);
  const words = sshWordsOf(host, flags);
  if (desk.isVerbose) desk.io.warn(['ssh', ...words].map(shellQuote).join(' '));
  await desk.io.stderr.flushed();
  const end = record(desk, host, kind, process.pid);
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort());
  const code = await runAttached('ssh', words, 'inherit');
  const isStopped = stop.signal.aborted;
  // Any other code is that of the last command typed.
  const status = code === SSH_FAILURE ? 'unreachable' : 'succeeded';
  if (isStopped) end('closed', null);
  else end(status, code);
  return isStopped && kind !== 'connect' ? 0 : code;
}

export interface Visit {
  readonly kind: string;
  readonly settings?: FleetSettings;
  perform(fleet: Fleet, call: Call): Promise<Report[]>;
}

/** Does a job on the host, with its output on ours. */
export async function visit(
  host: Visited,
  { kind, settings, perform }: Visit,
  options: Options<keyof typeof VISIT_OPTIONS>,
  desk: Desk,
): Promise<Report> {
  const { io } = desk;
  await getTicket(host);
  const fleet = fleetOfSaved(
    host,
    {
      ...settings,
      signalsOn: io.name === 'bayesian-ssh' ? NEVER_SIGNALS : undefined,
      password: options.has('password') ? await askSecret('Password: ') : undefined,
      onRoute: desk.isVerbose ? (name, route) => io.warn(describeRoute(name, route)) : undefined,
    },
    options.has('acceptNew') ? ['StrictHostKeyChecking=accept-new'] : [],
  );
  const { signal } = io.cancellation;
  const end = kind === 'ping' ? undefined : record(desk, host, kind, process.pid);
  const sink: Sink = { open: () => ({ write: (stream, chunk) => io[stream].write(chunk) }) };
  const [status] = (await perform(fleet, { sinks: [sink], signal }).finally(() => fleet.close())) as [Report];
  const { outcome, exitCode, error } = status;
  const recorded = outcome === 'succeeded' || outcome === 'unreachable' ? outcome : 'failed';
  end?.(signal.aborted ? 'closed' : recorded, exitCode);
  if (outcome !== 'succeeded' && (error || !exitCode))
    io.warn(`${host.name}: ${causeOf(status, SAVED_HOST_REMEDIES)}`);
  return status;
}
