import { isUtf8 } from 'node:buffer';
import { constants } from 'node:os';
import type { Channel, ChannelEvents } from '../../ssh/channel.js';
import type { ExitStatus, Pressure } from '../../ssh/session.js';
import type { WireReader } from '../../ssh/wire.js';
import { startTimer } from '../../support/abort.js';
import { describeError, InputError } from '../../support/errors.js';
import { matchesPatternList } from '../../support/wildcard.js';
import type { Note } from '../audit/audit.js';
import type { Config } from '../config/config.js';
import { parseScp, type ScpRequest } from '../files/scp-request.js';
import type { Identity } from '../login/authentication.js';
import { startCommand } from './command.js';
import { libc } from './libc.js';
import { startOnTerminal, type TerminalRequest } from './terminal.js';
import { startTransfer } from './transfer.js';
import type { Send, Work } from './work.js';

export interface Setting {
  readonly identity: Identity;
  readonly config: Config;
  /** The client's address and port, then ours. */
  readonly endpoints: readonly string[];
  note(event: Note): void;
  /** The session is not idle. */
  touch(): void;
}

const MOST_VARIABLES = 64;
const [TIMED_OUT, REFUSED] = [124, 126];
const PATHS = {
  root: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  others: '/usr/local/bin:/usr/bin:/bin',
};

/** A session channel: its requests, and the one piece of work that they may start. */
export class Session implements ChannelEvents {
  /** The channel has closed, and its work has ended. */
  readonly ended: Promise<unknown>;
  readonly #channel: Channel;
  readonly #variables = new Map<string, string>();
  #terminal: TerminalRequest | undefined;
  #work: Work | undefined;
  #finished: Promise<void> | undefined;
  #isRunning = false;
  #hasInputEnded = false;
  #markStarted = (): void => {};
  readonly #started = new Promise<void>((resolve) => {
    this.#markStarted = resolve;
  });

  constructor(
    private readonly setting: Setting,
    accept: (events: ChannelEvents) => Channel,
  ) {
    this.#channel = accept(this);
    this.ended = this.#channel.closed.then(() => this.#finished);
  }

  data(_: unknown, bytes: Buffer): Pressure {
    this.setting.touch();
    return this.#finished ? this.#work?.write(bytes) : this.#started.then(() => this.#work?.write(bytes));
  }

  end(): void {
    this.#hasInputEnded = true;
    if (this.#work) void this.#started.then(() => this.#work?.endInput());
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
      const [columns, rows] = [fields.uint32(), fields.uint32()];
      this.#terminal &&= { ...this.#terminal, columns, rows };
      this.#work?.resize?.(columns, rows);
      return true;
    }
    if (name === 'signal') return this.#signal(`SIG${fields.text()}`);
    if (this.#finished) return false;
    if (name === 'env') return this.#setVariable(fields.text(), fields.text());
    if (name === 'pty-req') return this.#askForTerminal(fields);
    if (name === 'shell') return this.#start(undefined);
    if (name === 'exec') return this.#start(fields.field());
    if (name !== 'subsystem') return false;
    const subsystem = fields.text();
    if (subsystem === 'sftp' && this.setting.config.sftp.enabled) return this.#start('sftp');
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

  #setVariable(name: string, value: string): boolean {
    // A locale with a slash is a path, from which the C library would load files.
    const isSafe =
      /^[A-Za-z_]\w*$/.test(name) &&
      !value.includes('\0') &&
      !(/^(?:LANG|LC_)/.test(name) && value.includes('/'));
    const isTaken =
      isSafe &&
      this.#variables.size < MOST_VARIABLES &&
      matchesPatternList(name, this.setting.config.shell.accept_env);
    if (isTaken) this.#variables.set(name, value);
    return isTaken;
  }

  #askForTerminal(fields: WireReader): boolean {
    const [type, columns, rows, , , modes] = [
      fields.text(),
      fields.uint32(),
      fields.uint32(),
      fields.uint32(),
      fields.uint32(),
      fields.field(),
    ];
    if (this.setting.identity.forbidsTerminal || !libc()) {
      this.setting.note({ event_type: 'command_blocked', result: 'denied', details: 'a terminal' });
      return false;
    }
    this.#terminal = { type: /^[\w.+-]{1,64}$/.test(type) ? type : 'dumb', columns, rows, modes };
    return true;
  }

  /** `asked` is a command, the subsystem, or with neither a shell. A refusal is told as a failed command, so that it has words. */
  #start(asked: Buffer | 'sftp' | undefined): true {
    const { identity, config, note } = this.setting;
    const original = asked === 'sftp' ? 'internal-sftp' : asked?.toString();
    const command = identity.command ?? original;
    const details = command ?? '(a shell)';
    let limit = 0;
    try {
      if (asked instanceof Buffer && (!isUtf8(asked) || asked.includes(0)))
        throw new InputError('the command is not UTF-8 text');
      const scp = command === undefined ? undefined : parseScp(command);
      if (scp || command === 'internal-sftp') this.#work = this.#transfer(scp);
      else {
        this.#work = this.#run(command, identity.command === undefined ? undefined : original);
        limit = command === undefined ? 0 : config.shell.command_timeout;
        note({ event_type: 'command_executed', result: 'success', details });
      }
      this.#finished = this.#supervise(this.#work, limit, details);
    } catch (error) {
      const why = describeError(error);
      note({
        event_type: 'command_blocked',
        result: error instanceof InputError ? 'denied' : 'error',
        details: `${why}: ${details}`,
      });
      // After the reply to this request.
      this.#finished = Promise.resolve().then(() =>
        this.#conclude({ exitCode: REFUSED, signal: null, error: why }),
      );
    }
    this.#markStarted();
    if (this.#hasInputEnded) this.end();
    return true;
  }

  readonly #send: Send = (stream, bytes) => {
    this.setting.touch();
    return this.#channel.write(bytes, stream);
  };

  #transfer(scp: ScpRequest | undefined): Work {
    const { identity, config, note } = this.setting;
    const { name, account, settings } = identity;
    if (!config[scp ? 'scp' : 'sftp'].enabled)
      throw new InputError(`${scp ? 'scp' : 'SFTP'} is turned off on this server`);
    const root = config.sftp.root?.replaceAll('{user}', () => name) ?? '/';
    return startTransfer(
      { user: name, account, home: settings?.home ?? account.home, root, filter: config.filter, scp },
      this.#send,
      note,
    );
  }

  #run(command: string | undefined, original: string | undefined): Work {
    const { identity, config, endpoints } = this.setting;
    const { account, settings } = identity;
    // Even a key's own command: its holder may be able to write that file.
    if (!config.shell.enabled) throw new InputError('this server only transfers files');
    if (!identity.mayRunCommands) throw new InputError('this account has no login shell');
    const shell = settings?.shell ?? config.shell.default;
    const env = {
      ...Object.fromEntries(this.#variables),
      PATH: PATHS[account.uid === 0 ? 'root' : 'others'],
      HOME: settings?.home ?? account.home,
      USER: account.name,
      LOGNAME: account.name,
      SHELL: shell,
      ...config.shell.env,
      ...settings?.env,
      SSH_CONNECTION: endpoints.join(' '),
      SSH_CLIENT: endpoints.toSpliced(2, 1).join(' '),
      ...(original !== undefined && { SSH_ORIGINAL_COMMAND: original }),
    };
    // The space keeps a command that starts with a dash from being the shell's flag.
    const what = {
      account,
      env,
      argv: command === undefined ? [shell, '-l'] : [shell, '-c', command.replace(/^(?=[-+])/, ' ')],
    };
    return this.#terminal
      ? startOnTerminal(what, this.#terminal, this.#send)
      : startCommand(what, this.#send);
  }

  async #supervise(work: Work, limit: number, details: string): Promise<void> {
    let stopping: Promise<void> | undefined;
    const timer = startTimer(limit * 1000, () => {
      if (!work.isBusy?.()) return;
      this.setting.note({ event_type: 'command_timeout', result: 'failure', details });
      stopping = work.stop();
    });
    this.#isRunning = true;
    const exit = await work.done;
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
    this.#channel.close();
  }
}
