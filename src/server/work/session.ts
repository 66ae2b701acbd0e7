import { constants } from 'node:os';
import type { Channel, ChannelEvents } from '../../ssh/channel.js';
import type { ExitStatus, Pressure } from '../../ssh/session.js';
import type { WireReader } from '../../ssh/wire.js';
import { startTimer } from '../../support/abort.js';
import { describeError, InputError } from '../../support/errors.js';
import { exactText } from '../audit/exact-text.js';
import { safeTerminalType, takesVariable } from './client-variables.js';
import { libc } from './libc.js';
import { commandFor, planWork, type Setting, SFTP_COMMAND } from './plan.js';
import { startWork } from './start.js';
import type { TerminalRequest } from './terminal.js';
import type { Send, Work } from './work.js';

const TIMED_OUT = 124;
const REFUSED = 126;

/** A session channel: its requests, and the one piece of work that they may start. */
export class Session implements ChannelEvents {
  /** The channel has closed, and its work has ended. */
  readonly ended: Promise<unknown>;
  readonly #channel: Channel;
  readonly #variables = new Map<string, Buffer>();
  #terminal: TerminalRequest | undefined;
  #work: Work | undefined;
  #finished: Promise<void> | undefined;
  #isRunning = false;
  #hasInputEnded = false;
  #owesClose = false;
  #markStarted = (): void => {};
  readonly #started = new Promise<void>((resolve) => {
    this.#markStarted = resolve;
  });

  constructor(
    private readonly setting: Setting,
    /** Says that the session is not idle. */
    private readonly touch: () => void,
    accept: (events: ChannelEvents) => Channel,
  ) {
    this.#channel = accept(this);
    this.ended = this.#channel.closed.then(() => this.#finished);
  }

  data(_: unknown, bytes: Buffer): Pressure {
    this.touch();
    return this.#finished ? this.#work?.write(bytes) : this.#started.then(() => this.#work?.write(bytes));
  }

  end(): void {
    this.#hasInputEnded = true;
    if (this.#work) void this.#started.then(() => this.#work?.endInput());
  }

  /** Some clients close a channel as soon as both directions have ended, and still expect the exit status. */
  delaysClose(): boolean {
    this.#owesClose = this.#isRunning && !this.#channel.writable;
    return this.#owesClose;
  }

  /** The link is gone. */
  disconnect(): void {
    if (this.#owesClose) this.#channel.finish();
  }

  abandoned(): void {
    this.#markStarted();
    if (this.#isRunning) this.#work?.hangUp();
    this.#channel.detach();
  }

  async stop(): Promise<void> {
    if (this.#isRunning) await this.#work?.stop();
  }

  request(name: string, fields: WireReader): boolean {
    if (name === 'window-change') {
      const columns = fields.uint32();
      const rows = fields.uint32();
      this.#terminal &&= { ...this.#terminal, columns, rows };
      this.#work?.resize?.(columns, rows);
      return true;
    }
    if (name === 'signal') return this.#signal(`SIG${fields.text()}`);
    if (name === 'eow@openssh.com') {
      this.#work?.endOutput?.();
      return true;
    }
    if (this.#finished) return false;
    if (name === 'env') return this.#setVariable(fields.text(), Buffer.from(fields.field()));
    if (name === 'pty-req') return this.#askForTerminal(fields);
    if (name === 'shell') return this.#start(undefined);
    // Some libraries send a C string with its terminator.
    if (name === 'exec') return this.#start(fields.field().toString('latin1').replace(/\0$/, ''));
    if (name !== 'subsystem') return false;
    const subsystem = fields.text();
    if (subsystem === 'sftp' && this.setting.config.sftp.enabled) return this.#start(SFTP_COMMAND);
    this.setting.note({
      event_type: 'command_blocked',
      result: 'denied',
      details: `the subsystem ${subsystem.slice(0, 64)}`,
    });
    return false;
  }

  #signal(name: string): boolean {
    const isKnown = this.#isRunning && Object.hasOwn(constants.signals, name);
    if (isKnown) this.#work?.signal?.(name as NodeJS.Signals);
    return isKnown;
  }

  #setVariable(name: string, value: Buffer): boolean {
    const isTaken = takesVariable(name, value, this.setting.config.shell.accept_env, this.#variables.size);
    if (isTaken) this.#variables.set(name, value);
    return isTaken;
  }

  #askForTerminal(fields: WireReader): boolean {
    const type = fields.text();
    const columns = fields.uint32();
    const rows = fields.uint32();
    // The width and height in pixels are not used.
    fields.uint32();
    fields.uint32();
    const modes = fields.field();
    if (this.setting.identity.forbidsTerminal || !libc()) {
      this.setting.note({ event_type: 'command_blocked', result: 'denied', details: 'a terminal' });
      return false;
    }
    this.#terminal = { type: safeTerminalType(type), columns, rows, modes };
    return true;
  }

  /** A refusal is told as a failed command, so that it has words. */
  #start(asked: string | undefined): true {
    const { identity, config, note } = this.setting;
    const command = commandFor(identity, asked);
    const details = exactText(command ?? '(a shell)');
    try {
      const plan = planWork(this.setting, { command: asked, variables: this.#variables });
      const work = startWork(plan, this.#terminal, this.#send, note);
      const isTransfer = 'transfer' in plan;
      if (!isTransfer) note({ event_type: 'command_executed', result: 'success', details });
      const limit = command === undefined || isTransfer ? 0 : config.shell.command_timeout;
      this.#work = work;
      this.#finished = this.#supervise(this.#work, limit, details);
    } catch (error) {
      const why = describeError(error);
      note({
        event_type: 'command_blocked',
        result: error instanceof InputError ? 'denied' : 'error',
        details: `${why}: ${details}`,
      });
      // The refusal must come after the reply to this request.
      this.#finished = Promise.resolve().then(() =>
        this.#conclude({ exitCode: REFUSED, signal: null, error: why }),
      );
    }
    this.#markStarted();
    if (this.#hasInputEnded) this.end();
    return true;
  }

  readonly #send: Send = (stream, bytes) => {
    this.touch();
    return this.#channel.write(bytes, stream);
  };

  async #supervise(work: Work, limit: number, details: string): Promise<void> {
    let stopping: Promise<void> | undefined;
    const timer = startTimer(limit * 1000, () => {
      if (!work.isBusy?.()) return;
      this.setting.note({ event_type: 'command_timeout', result: 'failure', details });
      stopping = work.stop();
    });
    this.#isRunning = true;
    void work.silenced?.then(() => {
      // After a timeout, the reason still has to be sent.
      if (!stopping) this.#channel.end();
    });
    const exit = await work.done;
    if (exit.error)
      this.setting.note({
        event_type: 'command_blocked',
        result: 'error',
        details: `${exit.error}: ${details}`,
      });
    this.#isRunning = false;
    clearTimeout(timer);
    await stopping;
    await this.#conclude(
      stopping
        ? { exitCode: TIMED_OUT, signal: null, error: `the command was stopped after ${limit} s` }
        : exit,
    );
  }

  async #conclude({ exitCode, signal, error }: ExitStatus): Promise<void> {
    if (error)
      await this.#send('stderr', Buffer.from(`fansh-server: ${error}${this.#terminal ? '\r' : ''}\n`));
    this.#channel.end();
    if (signal) this.#channel.tell('exit-signal', signal.slice('SIG'.length), false, '', '');
    else this.#channel.tell('exit-status', exitCode ?? REFUSED);
    if (this.#owesClose) this.#channel.finish();
    else this.#channel.close();
  }
}
