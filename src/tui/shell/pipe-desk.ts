import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { Console } from '../../cli/console.js';
import { fold } from '../../hosts/fold.js';
import { onAbort } from '../../support/abort.js';
import { describeError, InputError } from '../../support/errors.js';
import { runHelper, runLocally } from '../../support/helper-programs.js';
import { shellQuote } from '../../support/programs.js';
import { painterFor } from '../../views/style.js';
import { ClusterShell } from './cluster-shell.js';
import { type Desk, isControl, runControl } from './controls.js';
import type { ShellSettings } from './settings.js';
import { Transcript } from './transcript.js';

/** The shell reading from a pipe: each line ends on all hosts before the next starts. */
export class PipeDesk implements Desk {
  readonly cluster: ClusterShell;
  readonly readTargets: Desk['readTargets'];
  readonly signal: AbortSignal;
  #quitting = false;

  constructor(
    private readonly settings: ShellSettings,
    private readonly io: Console,
  ) {
    this.readTargets = settings.readTargets;
    this.signal = io.cancellation.signal;
    this.cluster = new ClusterShell({
      ...settings,
      transcript: new Transcript(
        (text) => io.stdout.write(text),
        painterFor(io.stdout),
        (text) => io.warn(text),
      ),
    });
  }

  /** Resolves to whether anything failed. */
  async run(): Promise<boolean> {
    const { cluster, signal } = this;
    cluster.on('change', () => this.#refuseSudo());
    const { script } = this.settings;
    const input = script === undefined ? process.stdin : Readable.from([script]);
    const reader = createInterface({ input, crlfDelay: Infinity });
    const lines = reader[Symbol.asyncIterator]();
    const release = onAbort(signal, () => reader.close());
    for (;;) {
      await cluster.until(() => !cluster.busy, signal);
      cluster.transcript.release();
      if (signal.aborted || this.#quitting || cluster.mustAbort) break;
      const { value: line, done } = await lines.next();
      if (done || signal.aborted) break;
      await this.#obey(line).catch((error: unknown) => {
        cluster.transcript.say(describeError(error), true);
        // What follows may count on it, as after a :disable that matched nothing.
        cluster.hadFailure = true;
        this.#quitting = true;
      });
    }
    release();
    reader.close();
    const unfinished = !signal.aborted && cluster.continuing;
    if (unfinished) cluster.transcript.say('the input ended in the middle of a command', true);
    return cluster.hadFailure || unfinished;
  }

  quit(): void {
    this.#quitting = true;
  }

  hideNextLine(): void {
    throw new InputError(':hide_password needs a terminal');
  }

  attach(): Promise<void> {
    throw new InputError(':attach needs a terminal');
  }

  async #obey(line: string): Promise<void> {
    const { cluster } = this;

    cluster.transcript.record(`> ${line}\n`);
    if (cluster.continuing) cluster.send(line);
    else if (isControl(line)) await runControl(line, this);
    else if (this.settings.interpret) await this.settings.interpret(line, this);
    else if (/^![^ ]/.test(line)) {
      await this.io.stdout.flushed();
      if ((await runLocally(line.slice(1), 'ignore')) !== 0) cluster.hadFailure = true;
    } else await this.send(line);
  }

  async send(line: string): Promise<void> {
    const { cluster } = this;
    if (/^\s*(?:#|$)/.test(line)) return;
    const gone = cluster.shells.filter(({ enabled, phase }) => enabled && phase === 'exited');
    if (gone.length > 0 && !cluster.hadFailure) {
      cluster.transcript.say(`${fold(gone.map(({ name }) => name))}: exited before the last line`, true);
      cluster.hadFailure = true;
      if (this.settings.abortOnErrors) return;
    }
    cluster.send((await standsAlone(line)) ? `eval ${shellQuote(line)} </dev/null` : line);
  }

  /** sudo reads the terminal, whatever its input is. */
  #refuseSudo(): void {
    for (const shell of this.cluster.asking) {
      if (!/^\[sudo\] .*: *$/.test(shell.question ?? '')) continue;
      this.cluster.transcript.say(
        `${shell.name}: sudo asks for a password, and nobody is there to type it`,
        true,
      );
      shell.question = undefined;
      shell.interrupt();
    }
  }
}

/** Nobody is there to answer, so a whole command is given no input. The first line of a longer one cannot be. */
async function standsAlone(line: string): Promise<boolean> {
  return !/<<|\\$|\0/.test(line) && (await runHelper('/bin/sh', ['-n', '-c', '--', line])).ok;
}
