import type { Console } from '../../cli/console.js';
import { fold } from '../../hosts/fold.js';
import type { Piece } from '../../output/outlet.js';
import { Spool } from '../../output/spool.js';
import { onAbort } from '../../support/abort.js';
import { describeError, InputError } from '../../support/errors.js';
import { runLocally } from '../../support/helper-programs.js';
import { Queue } from '../../support/queue.js';
import type { Pressure } from '../../transport/connection.js';
import { painterFor } from '../../views/style.js';
import { attachTerminal, waysOut } from './attach.js';
import { ClusterShell, type LineKind, wantsPassword } from './cluster-shell.js';
import { completeLine } from './completion.js';
import { type Desk, isControl, runControl } from './controls.js';
import { History } from './history.js';
import { LineEditor } from './line-editor.js';
import type { ShellSettings } from './settings.js';
import type { ShellOnHost } from './shell-on-host.js';
import { Transcript } from './transcript.js';

interface Typed {
  readonly line: string;
  readonly kind: LineKind;
  /** Ctrl-C takes back the lines that are still waiting their turn. */
  readonly taken: AbortSignal;
}

const LONGEST_NAMES = 24;

/** The shell at a terminal. */
export class PromptDesk implements Desk {
  readonly cluster: ClusterShell;
  readonly readTargets: Desk['readTargets'];
  readonly #history: History;
  readonly #typed = new Queue<Typed>();
  readonly #editor: LineEditor;
  #interrupted = new AbortController();
  #hiddenAs: LineKind = 'secret';
  /** Output that came while another program had the terminal. */
  #held: Spool | undefined;

  constructor(
    private readonly settings: ShellSettings,
    private readonly io: Console,
  ) {
    io.isDrawing = true;
    this.#history = new History(settings.historyFile);
    this.readTargets = settings.readTargets;
    this.cluster = new ClusterShell({
      ...settings,
      transcript: new Transcript((text) => this.#print(text), painterFor(io.stdout)),
    });
    this.#editor = new LineEditor(io.stdout, {
      line: (line, hidden) => this.#take(line, hidden),
      interrupt: () => this.#interrupt(),
      end: () => this.quit(),
      complete: (line) =>
        completeLine(
          line,
          this.cluster.shells.map(({ name }) => name),
          this.#history.lines,
        ),
      history: () => this.#history.lines,
    });
  }

  get signal(): AbortSignal {
    return this.#interrupted.signal;
  }

  /** Resolves to whether it ended in failure. */
  async run(): Promise<boolean> {
    const { cluster, io } = this;
    const resize = (): void => cluster.resize();
    const release = onAbort(io.cancellation.signal, () => this.quit());
    let aborted = false;
    io.cancellation.onInterrupt = () => {};
    io.divertWarnings = (message) => cluster.transcript.say(message, true);
    cluster.on('change', () => {
      this.#editor.setPrompt(this.#prompt());
      if (cluster.active.some(wantsPassword) && !this.#editor.hidden) this.hideNextLine('password');
      aborted ||= cluster.mustAbort;
      if (aborted || (cluster.shells.length > 0 && cluster.shells.every(({ phase }) => phase === 'exited')))
        this.quit();
    });
    process.stdout.on('resize', resize);
    this.#editor.open();
    try {
      for await (const typed of this.#typed)
        await this.#obey(typed).catch((error: unknown) => cluster.transcript.say(describeError(error), true));
    } finally {
      release();
      process.stdout.off('resize', resize);
      this.#editor.close();
      io.divertWarnings = undefined;
    }
    return aborted;
  }

  quit(): void {
    this.#interrupted.abort();
    this.#typed.end();
  }

  hideNextLine(kind: LineKind = 'secret'): void {
    this.#hiddenAs = kind;
    for (const shell of this.cluster.shells) shell.debugging = false;
    this.#editor.hide();
  }

  async attach(shell: ShellOnHost): Promise<void> {
    const { connection } = shell;
    if (!connection) throw new InputError(`${shell.name} is not connected`);
    const directory = shell.phase === 'idle' ? shell.askValue('$PWD') : undefined;
    await this.cluster.until(() => !directory || shell.state !== 'running', this.signal);
    this.cluster.transcript.say(`A new terminal on ${shell.name}. To come back: ${waysOut(connection)}`);
    await this.#withoutPrompt(() => attachTerminal(connection, directory?.(), this.io.cancellation.signal));
  }

  #take(line: string, hidden: boolean): void {
    // The line may be a password, typed before the question came.
    const isAnswer = this.cluster.active.some(({ state }) => state === 'running') && !this.cluster.connecting;
    if (!hidden && (!isAnswer || isControl(line))) this.#history.add(line);
    this.cluster.transcript.record(`> ${hidden ? '(hidden)' : line}\n`);
    // At once, since the password may have been typed ahead.
    if (!hidden && line.trim() === ':hide_password') this.hideNextLine();
    else if (
      !hidden &&
      this.cluster.connecting &&
      /^:(?:list|disable|purge|quit|show_read_buffer|set_debug|help)\b/.test(line)
    ) {
      // These controls get the user past a host that does not come up, so they do not wait behind other lines.
      runControl(line, this).catch((error: unknown) =>
        this.cluster.transcript.say(describeError(error), true),
      );
    } else this.#typed.push({ line, kind: hidden ? this.#hiddenAs : 'plain', taken: this.signal });
  }

  async #obey({ line, kind, taken }: Typed): Promise<void> {
    const hidden = kind !== 'plain';
    const { interpret } = this.settings;
    if (taken.aborted) return;
    if (hidden) await this.send(line, kind);
    else if (isControl(line)) await runControl(line, this);
    else if (interpret) await interpret(line, this);
    else if (/^![^ ]/.test(line)) await this.#withoutPrompt(() => runLocally(line.slice(1), 'inherit'));
    else await this.send(line);
  }

  async send(line: string, kind: LineKind = 'plain'): Promise<void> {
    const { cluster, signal } = this;
    // A host that came up later would have missed the line.
    await cluster.until(() => !cluster.connecting, signal);
    if (!signal.aborted && (line.trim() || kind !== 'plain' || cluster.busy || cluster.continuing))
      cluster.send(line, kind);
  }

  #interrupt(): void {
    this.#interrupted.abort();
    this.#interrupted = new AbortController();
    for (const shell of this.cluster.active) shell.interrupt();
  }

  async #withoutPrompt(work: () => Promise<unknown>): Promise<void> {
    this.#editor.close();
    const held = new Spool();
    this.#held = held;
    try {
      await work();
    } finally {
      this.#held = undefined;
      void this.#editor.print(held.drain());
      this.#editor.open();
    }
  }

  #print(text: Piece): Pressure {
    if (!this.#held) return this.#editor.print(text);
    for (const chunk of typeof text === 'string' || text instanceof Uint8Array ? [text] : text)
      this.#held.append(Buffer.from(chunk));
    return undefined;
  }

  #prompt(): string {
    const { cluster, settings } = this;
    const { continuing, asking } = cluster;
    if (settings.prompt && !continuing && asking.length === 0) return settings.prompt(cluster);
    const parts = cluster.counts((standing, count) => `${count} ${standing}`);
    const askers = fold(asking.map(({ name }) => name));
    if (askers) parts.push(`answer to ${askers.length > LONGEST_NAMES ? `${asking.length} hosts` : askers}`);
    return `${parts.join(', ') || 'no hosts'}${continuing ? ' ...' : ''}> `;
  }
}
