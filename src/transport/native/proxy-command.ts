import { Duplex } from 'node:stream';
import { endGroup, startChild } from '../child.js';
import type { Output } from '../connection.js';
import { Diagnosis } from '../openssh/diagnosis.js';

export interface Proxy {
  readonly stream: Duplex;
  /** The last line that the command printed, once it has ended. */
  lastWords(): Promise<string>;
}

const STDERR_GRACE_MS = 100;

/** Runs a ProxyCommand as ssh does. It ends with its stream, and what it prints goes where ssh's own messages do. */
export async function startProxy(command: string, env: NodeJS.ProcessEnv, output: Output): Promise<Proxy> {
  const child = await startChild({
    program: env.SHELL || '/bin/sh',
    args: ['-c', `exec ${command}`],
    env,
    input: [],
  });
  const { stdin, stdout, stderr } = child;
  const said = new Diagnosis({ write: (_, chunk) => void output.notice(chunk.toString()), notice() {} });
  const quiet = new Promise((resolve) => stderr?.once('close', resolve));
  stderr?.on('data', (chunk: Buffer) => said.output.write('stderr', chunk));
  // The end of its output says more than a failed write.
  stdin?.on('error', () => {});
  const stream: Duplex = new Duplex({
    read: () => void stdout?.resume(),
    writev: (pieces, done) =>
      void stdin?.write(Buffer.concat(pieces.map(({ chunk }) => chunk)), () => done()),
    destroy(error, done) {
      stdin?.end();
      stdout?.destroy();
      endGroup(child);
      setTimeout(() => stderr?.destroy(), STDERR_GRACE_MS).unref();
      done(error);
    },
  });
  stdout
    ?.on('data', (chunk) => {
      const wantsMore = stream.push(chunk);
      if (!wantsMore) stdout.pause();
    })
    .once('end', () => stream.push(null))
    .on('error', (error) => stream.destroy(error));
  return { stream, lastWords: () => quiet.then(() => said.lastLine) };
}
