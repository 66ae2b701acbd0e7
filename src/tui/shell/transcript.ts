import { closeSync, openSync } from 'node:fs';
import type { Piece } from '../../output/outlet.js';
import { aboutFile, describeError } from '../../support/errors.js';
import { remember } from '../../support/memo.js';
import { writeFully } from '../../support/write-fully.js';
import type { Pressure } from '../../transport/connection.js';
import { Gather, gatheredText } from '../../views/gather.js';
import { colourOfHost, type Paint } from '../../views/style.js';
import type { ShellOnHost } from './shell-on-host.js';

/** What the user sees of the hosts, and the log of it. */
export class Transcript {
  labelWidth = 0;
  /** Holds each command's output until all hosts are done, to print what is the same once. */
  gathering = false;
  logFailed = false;
  showsTimes = false;
  #log: { path: string; fd: number } | undefined;
  #held: { names: string[]; gather: Gather; sinks: Map<ShellOnHost, ReturnType<Gather['open']>> } | undefined;

  constructor(
    private readonly print: (text: Piece) => Pressure,
    readonly paint: Paint,
    /** Where problems go, if not among the output. */
    private readonly complain?: (text: string) => void,
  ) {}

  lines(shell: ShellOnHost, lines: readonly string[], urgent = false): Pressure {
    this.record(lines.map((line) => `${shell.name}: ${line}\n`).join(''));
    if (this.gathering) this.#hold(shell, lines);
    if (this.gathering && !urgent) return undefined;
    const time = this.showsTimes ? `[${new Date().toTimeString().slice(0, 8)}] ` : '';
    const label = time + this.paint(colourOfHost(shell.colour), `${shell.name.padEnd(this.labelWidth)} :`);
    return this.print(lines.map((line) => `${label} ${line}\n`).join(''));
  }

  /** A message of our own. */
  say(text: string, isProblem = false): void {
    this.record(`${text}\n`);
    if (isProblem && this.complain) this.complain(text);
    else void this.print(`${isProblem ? this.paint('red', text) : text}\n`);
  }

  /** All hosts are done with the last line. */
  release(): void {
    const held = this.#held;
    this.#held = undefined;
    for (const sink of held?.sinks.values() ?? []) sink.end({ outcome: 'succeeded' });
    if (held) void this.print(held.gather.drain((groups) => gatheredText(groups, this.paint)));
  }

  /** The log may hold secrets that the hosts print, so only the user can read a new one. */
  logTo(path: string | undefined): void {
    const next =
      path === undefined ? undefined : { path, fd: aboutFile(path, () => openSync(path, 'a', 0o600)) };
    if (this.#log) closeSync(this.#log.fd);
    this.#log = next;
  }

  record(text: string): void {
    const log = this.#log;
    try {
      if (log) writeFully(log.fd, Buffer.from(text));
    } catch (error) {
      this.#log = undefined;
      this.logFailed = true;
      this.say(`logging has stopped: ${log?.path}: ${describeError(error)}`, true);
    }
  }

  #hold(shell: ShellOnHost, lines: readonly string[]): void {
    const names: string[] = [];
    this.#held ??= { names, gather: new Gather(names), sinks: new Map() };
    const held = this.#held;
    const sink = remember(held.sinks, shell, () =>
      held.gather.open({ index: held.names.push(shell.name) - 1 }),
    );
    sink.write('stdout', Buffer.from(lines.map((line) => `${line}\n`).join('')));
  }
}
