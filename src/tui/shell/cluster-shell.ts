import { EventEmitter, once } from 'node:events';
import { refuseMangledLine } from '../../cli/standard-input.js';
import { resultSink } from '../../executor/sink.js';
import { reportOf } from '../../executor/status.js';
import type { Fleet } from '../../fleet/fleet.js';
import { fold } from '../../hosts/fold.js';
import type { Node } from '../../inventory/node.js';
import { affordableHosts } from '../../support/descriptors.js';
import { InputError } from '../../support/errors.js';
import { asksForPassword } from '../../support/password-prompt.js';
import { printable } from '../../support/printable.js';
import type { Remedies } from '../../views/causes.js';
import { isEntering } from './phase.js';
import { type ShellEvents, ShellOnHost } from './shell-on-host.js';
import type { Transcript } from './transcript.js';

export interface ClusterOptions {
  readonly transcript: Transcript;
  /** The fleet must run all hosts at once, since each host keeps its place for as long as its shell lasts. */
  readonly openFleet: (nodes: readonly Node[]) => Fleet;
  /** Typed into each new shell. A host where it fails is not used. */
  readonly firstLine: (node: Node) => string | undefined;
  readonly abortOnErrors: boolean;
  /** The session ends if a host's shell does not come up. */
  readonly needsAllHosts?: boolean | undefined;
  /** Each prompt also tells the shell's directory. */
  readonly tracksDirectory?: boolean | undefined;
  readonly debugs?: boolean | undefined;
  readonly remedies?: Remedies | undefined;
}

const COLOURS = {
  idle: 'green',
  running: 'yellow',
  connecting: 'cyan',
  dead: 'red',
  disabled: 'dim',
} as const;
export type Standing = keyof typeof COLOURS;

/** A secret was hidden at the user's wish, and a password because a host asked for one. */
export type LineKind = 'plain' | 'secret' | 'password';

export function wantsPassword({ question }: ShellOnHost): boolean {
  return question !== undefined && asksForPassword(question.trim());
}

// A terminal's line buffer holds 4095 bytes, and silently drops the rest.
const LONGEST_LINE_BYTES = 4000;

/** The shells of all hosts. Emits `change` whenever a shell changes state. */
export class ClusterShell extends EventEmitter {
  shells: ShellOnHost[] = [];
  /** Some command failed, or some host was lost. */
  hadFailure = false;
  readonly transcript: Transcript;
  readonly #runs = new Map<Fleet, Promise<unknown>>();
  #colours = 0;
  #changePending = false;
  #closing = false;
  #failedToStart = false;

  constructor(private readonly options: ClusterOptions) {
    super();
    this.transcript = options.transcript;
  }

  get active(): ShellOnHost[] {
    return this.shells.filter(({ enabled, state }) => enabled && state !== 'dead');
  }

  get connecting(): boolean {
    return this.active.some(({ phase }) => isEntering(phase));
  }

  get busy(): boolean {
    return this.active.some(({ state }) => state !== 'idle');
  }

  /** Some shell waits for the rest of an unfinished command. */
  get continuing(): boolean {
    return this.active.some(({ phase }) => phase === 'continuing');
  }

  get mustAbort(): boolean {
    const { abortOnErrors, needsAllHosts = false } = this.options;
    return (abortOnErrors && this.hadFailure) || (needsAllHosts && this.#failedToStart);
  }

  /** How many hosts are idle, running and so on, each in its colour, for a prompt. */
  counts(word: (standing: Standing, count: number) => string): string[] {
    return (Object.keys(COLOURS) as Standing[]).flatMap((standing) => {
      const count = this.shells.filter(
        ({ enabled, state }) => (enabled || state === 'dead' ? state : 'disabled') === standing,
      ).length;
      return count > 0 ? this.transcript.paint(COLOURS[standing], word(standing, count)) : [];
    });
  }

  add(nodes: readonly Node[]): void {
    const added = nodes.map((node, index) => new ShellOnHost(node, this.#colours + index, this.#events));
    this.#colours += nodes.length;
    for (const shell of added) {
      shell.debugging = Boolean(this.options.debugs);
      shell.tracksDirectory = Boolean(this.options.tracksDirectory);
    }
    this.connect(added);
    this.shells = [...this.shells, ...added];
    this.changed();
  }

  connect(shells: readonly ShellOnHost[]): void {
    if (shells.length === 0) return;
    const fleet = this.options.openFleet(shells.map(({ node }) => node));
    if (affordableHosts(fleet.ssh.descriptors) < shells.length)
      throw new InputError(`the open file limit (ulimit -n) is too low for ${shells.length} shells`);
    for (const shell of shells) shell.begin();
    const ended = resultSink((result) => {
      const shell = shells[result.index] as ShellOnHost;
      const wasEntering = isEntering(shell.phase);
      shell.end(reportOf(shell.name, result), this.options.remedies);
      const left = shell.phase === 'exited';
      const wanted = this.#closing || !this.shells.includes(shell);
      if (!wanted) this.transcript.say(`${shell.name}: ${shell.lastLine}`, !left);
      this.hadFailure ||= !wanted && !left;
      this.#failedToStart ||= !wanted && wasEntering;
      this.changed();
    });
    const run = fleet.perform((task) => (shells[task.index] as ShellOnHost).serve(task, ...this.#size()), {
      sinks: [ended],
    });
    this.#runs.set(
      fleet,
      run.finally(() => this.#runs.delete(fleet)),
    );
    void run.then(() => fleet.close());
  }

  /** The hosts that wait for an answer. A password prompt comes before other questions. */
  get asking(): ShellOnHost[] {
    const asking = this.active.filter(({ question }) => question !== undefined);
    return asking.some(wantsPassword) ? asking.filter(wantsPassword) : asking;
  }

  /** A line goes to every enabled host, but an answer only to those that ask: others would run it as a command. */
  send(line: string, kind: LineKind = 'plain'): void {
    refuseMangledLine(line);
    if (Buffer.byteLength(line) > LONGEST_LINE_BYTES)
      throw new InputError(`a line may have at most ${LONGEST_LINE_BYTES} bytes`);
    const { active, asking } = this;
    const unasked = {
      plain: active,
      secret: active.filter(({ state }) => state === 'running'),
      password: [],
    };
    const answering = kind === 'password' ? asking.filter(wantsPassword) : asking;
    const receivers = answering.length > 0 ? answering : unasked[kind];
    if (receivers.length === 0)
      throw new InputError(
        kind === 'plain' ? 'no host is enabled and alive' : 'no host is waiting for input',
      );
    if (receivers.length < active.length)
      this.transcript.say(`(sent only to ${fold(receivers.map(({ name }) => name))})`);
    for (const shell of receivers) shell.send(line);
    this.changed();
  }

  async until(condition: () => boolean, signal: AbortSignal): Promise<void> {
    while (!condition() && !signal.aborted) await once(this, 'change', { signal }).catch(() => {});
  }

  resize(): void {
    const size = this.#size();
    for (const shell of this.shells) shell.resize?.(...size);
  }

  async close(): Promise<void> {
    this.#closing = true;
    await Promise.all([...this.#runs].flatMap(([fleet, run]) => [fleet.close(), run]));
    this.transcript.release();
  }

  /** A thousand hosts change state together, so listeners hear of it once for each turn of the event loop. */
  changed(): void {
    if (this.#changePending) return;
    this.#changePending = true;
    setImmediate(() => {
      this.#changePending = false;
      this.#fitLabels();
      if (!this.busy) this.transcript.release();
      this.emit('change');
    });
  }

  #fitLabels(): void {
    this.transcript.labelWidth = this.shells.reduce((widest, { name }) => Math.max(widest, name.length), 0);
  }

  #size(): [columns: number, rows: number] {
    this.#fitLabels();
    return [
      Math.max(40, (process.stdout.columns || 200) - this.transcript.labelWidth - 3),
      process.stdout.rows || 50,
    ];
  }

  #failed(shell: ShellOnHost, status: number): void {
    const { lastLine } = shell;
    this.hadFailure = true;
    void this.transcript.lines(shell, [`[exit ${status}]`]);
    shell.lastLine = lastLine;
  }

  readonly #events: ShellEvents = {
    lines: (shell, lines, isQuestion) => {
      if (isQuestion) this.changed();
      return this.transcript.lines(shell, lines, isQuestion);
    },
    failed: (shell, status) => this.#failed(shell, status),
    firstLine: ({ node }) => this.options.firstLine(node),
    changed: () => this.changed(),
    debug: (shell, text) => this.transcript.say(`${shell.name} [debug] ${printable(text)}`),
  };
}
