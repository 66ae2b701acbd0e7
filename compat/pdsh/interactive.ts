import { createInterface, type Interface } from 'node:readline';
import type { Console } from '../../src/cli/console.js';
import { refuseMangledLine } from '../../src/cli/standard-input.js';
import type { HostResult } from '../../src/executor/result.js';
import { onAbort } from '../../src/support/abort.js';
import { runLocally } from '../../src/support/helper-programs.js';
import { type Cluster, openFleet } from './cluster.js';
import { type ExitRule, hasFailed, type Policy } from './exit-code.js';
import { say, speaker } from './messages.js';
import type { RcmdTarget } from './nodes.js';
import { runRemoteCommand } from './remote-command.js';

/** Reads commands from the terminal or a pipe, and runs each on connections that stay open. */
export async function interact(initial: Cluster, policy: Policy, exitCode: ExitRule): Promise<number> {
  const { io } = initial;
  const { signal } = io.cancellation;
  const fleet = openFleet(initial, { persistent: true });
  let cluster = initial;
  let status = 0;
  try {
    for await (const line of remoteCommands(io)) {
      const command = { words: [line], localWords: ['sh', '-c', line] };
      const results = await runRemoteCommand(cluster, fleet, command, policy);
      status = Math.max(status, exitCode(results, policy, false));
      if (policy.failFast && results.some(hasFailed)) return 1;
      if (cluster === initial) cluster = withoutTimedOut(cluster, results);
    }
    return signal.aborted ? 1 : status;
  } finally {
    await fleet.close();
  }
}

/** Obeys the lines that are for pdsh itself, and yields the others. */
async function* remoteCommands(io: Console): AsyncGenerator<string> {
  const history: string[] = [];
  for await (const line of commandLines(io)) {
    refuseMangledLine(line);
    if (line === 'exit' || line === 'quit') return;
    if (line === 'history')
      await io.stdout.writeLines(history.map((past, index) => `${speaker(io)} ${index + 1}: ${past}\n`));
    else if (line.startsWith('!'))
      await runLocally(line.slice(1), process.stdin.isTTY ? 'inherit' : 'ignore');
    else yield line;
    history.push(line);
  }
}

function withoutTimedOut(cluster: Cluster, results: readonly HostResult<RcmdTarget>[]): Cluster {
  const nodes = results.flatMap(({ target, outcome, cause }) => {
    if (outcome !== 'timed-out' && !(outcome === 'unreachable' && cause?.kind === 'connect-timeout'))
      return [target];
    say(cluster.io, `${cluster.label(target)}: timed out, and gets no further commands`);
    return [];
  });
  return { ...cluster, nodes };
}

async function* commandLines(io: Console): AsyncGenerator<string> {
  const prompt = `${io.name}> `;
  const terminal = Boolean(process.stdin.isTTY) && io.stdout.isTerminal;
  const reader = createInterface({
    input: process.stdin,
    output: terminal ? process.stdout : undefined,
    terminal,
    prompt,
  });
  // On a terminal, readline draws the prompt.
  const writtenPrompt = terminal ? '' : prompt;
  const lines = reader[Symbol.asyncIterator]();
  const { signal } = io.cancellation;
  const release = onAbort(signal, () => reader.close());
  let closed = false;
  reader
    .on('SIGINT', () => io.cancellation.abort())
    .on('close', () => {
      closed = true;
    });
  try {
    while (!signal.aborted) {
      io.cancellation.onInterrupt = () => io.cancellation.abort();
      await io.stdout.writeLines(writtenPrompt);
      await io.stdout.flushed();
      if (terminal && !closed) takeTerminal(reader);
      const { value, done } = await lines.next();
      if (done || signal.aborted) return;
      if (terminal) releaseTerminal(reader);
      else await io.stdout.write(`${value}\n`);
      if (value.trim()) yield value.trim();
    }
  } finally {
    release();
    reader.close();
  }
}

function takeTerminal(reader: Interface): void {
  process.stdin.setRawMode(true);
  reader.prompt();
}

/** While a command runs, the terminal turns Ctrl-C and Ctrl-Z into signals. */
function releaseTerminal(reader: Interface): void {
  reader.pause();
  process.stdin.setRawMode(false);
}
