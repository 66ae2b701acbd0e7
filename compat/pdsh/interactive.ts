import { createInterface } from 'node:readline';
import { refuseMangledLine } from '../../src/cli/standard-input.js';
import type { HostResult } from '../../src/executor/result.js';
import { onAbort } from '../../src/support/abort.js';
import { runLocally } from '../../src/support/helper-programs.js';
import type { Connector } from '../../src/transport/connection.js';
import { KeptConnections } from '../../src/transport/kept-connections.js';
import type { Cluster } from './cluster.js';
import { exitCode, hasFailed, type Policy } from './exit-code.js';
import { say, speaker } from './messages.js';
import type { Node } from './nodes.js';
import { runRemoteCommand } from './remote-command.js';

/** Reads commands from the terminal or a pipe, and runs each on connections that stay open. */
export async function interact(initial: Cluster, inner: Connector<Node>, policy: Policy): Promise<number> {
  const { io } = initial;
  const { signal } = io.cancellation;
  const connector = new KeptConnections(inner);
  const history: string[] = [];
  let cluster = initial;
  let status = 0;
  try {
    for await (const line of commandLines(initial)) {
      refuseMangledLine(line);
      history.push(line);
      if (line === 'exit' || line === 'quit') break;
      if (line === 'history')
        await io.stdout.writeLines(
          history.slice(0, -1).map((past, index) => `${speaker(io)} ${index + 1}: ${past}\n`),
        );
      else if (line.startsWith('!'))
        await runLocally(line.slice(1), process.stdin.isTTY ? 'inherit' : 'ignore');
      else {
        const results = await runRemoteCommand(
          cluster,
          connector,
          { words: [line], localWords: ['sh', '-c', line] },
          policy,
        );
        status = Math.max(status, exitCode(results, policy, false));
        if (policy.failFast && results.some(hasFailed)) return 1;
        if (cluster === initial) cluster = withoutTimedOut(cluster, results);
      }
    }
    return signal.aborted ? 1 : status;
  } finally {
    await connector.close();
  }
}

function withoutTimedOut(cluster: Cluster, results: readonly HostResult<Node>[]): Cluster {
  const nodes = results.flatMap(({ target, outcome, cause }) => {
    if (outcome !== 'timed-out' && !(outcome === 'unreachable' && cause?.kind === 'connect-timeout'))
      return [target];
    say(cluster.io, `${cluster.label(target)}: timed out, and gets no further commands`);
    return [];
  });
  return { ...cluster, nodes };
}

async function* commandLines({ io }: Cluster): AsyncGenerator<string> {
  const prompt = `${io.name}> `;
  const terminal = Boolean(process.stdin.isTTY) && io.stdout.isTerminal;
  const reader = createInterface({
    input: process.stdin,
    output: terminal ? process.stdout : undefined,
    terminal,
    prompt,
  });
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
      await io.stdout.writeLines(terminal ? '' : prompt);
      await io.stdout.flushed();
      if (terminal && !closed) {
        process.stdin.setRawMode(true);
        reader.prompt();
      }
      const { value, done } = await lines.next();
      if (done || signal.aborted) return;
      if (terminal) {
        // While a command runs, the terminal turns Ctrl-C and Ctrl-Z into signals.
        reader.pause();
        process.stdin.setRawMode(false);
      } else await io.stdout.write(`${value}\n`);
      if (value.trim()) yield value.trim();
    }
  } finally {
    release();
    reader.close();
  }
}
