import { type Console, usesColour } from '../../src/cli/console.js';
import { describeFailure, type HostResult } from '../../src/executor/result.js';
import type { Sink } from '../../src/executor/sink.js';
import { type Held, heldOutput } from '../../src/output/held-output.js';
import type { Piece } from '../../src/output/outlet.js';
import type { Pressure, StreamName } from '../../src/transport/connection.js';
import { childSignal, sshStatus } from '../ssh-status.js';
import type { PsshTarget } from './hosts.js';

type Result = HostResult<PsshTarget>;

export interface ReportOptions {
  readonly inline: readonly StreamName[];
  readonly headers: boolean;
  /** Another host may have left a line open. */
  readonly onFreshLine: boolean;
}

const RED = 31;
const GREEN = 32;
const CYAN = 36;

/** pssh's numbered line for each host as it ends, followed by its output if that was asked for. */
export function reportSink(io: Console, { inline, headers, onFreshLine }: ReportOptions): Sink<PsshTarget> {
  const styled = usesColour(io.stdout);
  const colour = (code: number, text: string): string =>
    styled ? `\x1b[${code}m\x1b[49m${text}\x1b[39m\x1b[49m` : text;
  const bold = (text: string): string => (styled ? `\x1b[1m${text}\x1b[22m` : text);
  let finished = 0;

  const header = (name: string, failure: string | undefined): string => {
    const verdict = failure
      ? `${colour(RED, `[${bold('FAILURE')}]`)} ${name} ${colour(RED, bold(failure))}`
      : `${colour(GREEN, `[${bold('SUCCESS')}]`)} ${name}`;
    const time = new Date().toTimeString().slice(0, 8);
    return `${colour(CYAN, `[${bold(String(finished))}]`)} ${time} ${verdict}\n`;
  };
  const stderrLabel = headers ? colour(RED, 'Stderr: ') : '';

  const report = (result: Result, held?: Held): Pressure => {
    const { name } = result.target;
    const failure = failureText(result);
    finished++;
    const pieces: Piece[] = headers ? [header(name, failure)] : [];
    if (held?.stdout.size) pieces.push(held.stdout.read());
    if (held?.stderr.size) pieces.push(stderrLabel, held.stderr.read());
    const written = onFreshLine ? io.stdout.writeLines(...pieces) : io.stdout.write(...pieces);
    const cause = hiddenCause(result) ?? (headers ? undefined : failure);
    if (cause) io.warn(`${name}: ${cause}`);
    return written;
  };
  return { ...heldOutput(inline, report), skipped: (result) => void report(result) };
}

function failureText(result: Result): string | undefined {
  const { outcome, localFailure, error } = result;
  if (outcome === 'succeeded') return undefined;
  if (localFailure && error) return error;
  if (outcome === 'timed-out') return 'Timed out';
  if (outcome === 'cancelled') return 'Interrupted';
  if (outcome === 'skipped') return 'Cancelled';
  const signal = childSignal(result);
  return signal ? `Killed by signal ${signal}` : `Exited with error code ${sshStatus(result)}`;
}

/** What "Exited with error code 255" does not tell. */
function hiddenCause(result: Result): string | undefined {
  const { outcome, error, signal, localFailure } = result;
  const unexplained =
    outcome === 'unreachable' || (outcome === 'failed' && (error || (signal && !childSignal(result))));
  return unexplained || localFailure ? describeFailure(result) : undefined;
}
