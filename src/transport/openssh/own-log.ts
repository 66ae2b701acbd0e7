/*
 * ssh's messages and a command's errors share one stream, so the words there prove nothing: the command may have run
 * an ssh of its own. With -E, ssh writes its messages to a file that no host can write. They are passed on from there.
 */
import { readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { quietly } from '../../support/errors.js';
import type { RemoteShell } from '../connection.js';
import type { SshSettings } from '../settings/settings.js';

const LEVELS = ['silent', 'quiet', 'fatal', 'error', 'info'];
// ssh says what came in place of a banner only when asked for that function's messages, which then carry its name.
const BANNER_EXCHANGE = 'kex.c:kex_exchange_identification():*';
const TAGGED = /^(debug\d: )?kex\.c:kex_exchange_identification\(\):\d+ \(.*?pid=\d+\): (.*)\r?\n/gm;
const CLOSED =
  /^(?:Connection closed by remote host|(?:read|write): (?:Connection reset by peer|Broken pipe))$/;

const levelOf = (settings: SshSettings | undefined): number =>
  LEVELS.indexOf(settings?.get('loglevel')?.toLowerCase() ?? '');

/** A level that is not in our list is a higher one. */
export function showsErrors(settings: SshSettings | undefined): boolean {
  const level = levelOf(settings);
  return level < 0 || level >= LEVELS.indexOf('error');
}

export class OwnLog {
  /** The connection ended before the server's banner, so nothing was sent. */
  closedBeforeBanner = false;
  /** What the server said in place of a banner. */
  greeting = '';
  // The line that we write takes a block, so a disk that fills up later loses no message.
  #taken = 1;

  private constructor(
    private readonly path: string,
    private readonly showsErrors: boolean,
  ) {}

  /** Not where the user wants more of ssh's log, or ssh is older than 8.5. */
  static isPossible({ settings }: RemoteShell): boolean {
    return levelOf(settings) >= 0 && settings?.get('logverbose') === 'none';
  }

  /** Undefined too where no file can be written. */
  static open(ssh: RemoteShell): OwnLog | undefined {
    const { settings, privatePath } = ssh;
    if (!privatePath || !OwnLog.isPossible(ssh)) return undefined;
    return quietly(() => {
      const path = privatePath();
      writeFileSync(path, '\n');
      return new OwnLog(path, showsErrors(settings));
    });
  }

  get flags(): string[] {
    return ['-E', this.path, `-oLogVerbose=${BANNER_EXCHANGE}`];
  }

  /** What ssh has said since the last time, as it would have stood on stderr. */
  take(): string {
    if ((statSync(this.path, { throwIfNoEntry: false })?.size ?? 0) <= this.#taken) return '';
    const bytes = quietly(() => readFileSync(this.path)) ?? Buffer.alloc(0);
    const text = bytes.toString('utf8', this.#taken);
    this.#taken = bytes.length;
    return text.replace(TAGGED, (_, debug: string | undefined, line: string) => {
      if (debug) this.greeting ||= /^banner line 0: (.*)/.exec(line)?.[1] ?? '';
      else this.closedBeforeBanner ||= CLOSED.test(line);
      return debug || !this.showsErrors ? '' : `kex_exchange_identification: ${line}\r\n`;
    });
  }

  remove(): void {
    rmSync(this.path, { force: true });
  }
}
