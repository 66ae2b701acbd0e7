// The masters that `fansh run --keep` leaves, for people whose ssh configuration makes none.
import { createHash } from 'node:crypto';
import { lstatSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { aboutFile, InputError } from '../support/errors.js';
import { localUser } from '../support/local-user.js';
import { askMaster } from './master-socket.js';
import type { Settings } from './settings/settings.js';

// A socket's path holds about 100 bytes, and ssh appends 17 while it makes one.
const LONGEST_PARENT = 45;
const NAME = /^[\da-f]{32}$/;
const PATIENCE_MS = 5000;
// These do not change who is logged in where, or on what trust.
const OF_THE_RUN =
  /^(?:host|control.*|connect.*|se(?:nd|t)env|requesttty|loglevel|batchmode|numberofpasswordprompts)$/;

export class KeptMasters {
  private constructor(private readonly directory: string) {}

  /** Undefined if there is no such directory, or somebody else could have put a socket into it. */
  static find(): KeptMasters | undefined {
    const stats = lstatSync(location(), { throwIfNoEntry: false });
    return stats?.isDirectory() && stats.uid === localUser().uid && (stats.mode & 0o077) === 0
      ? new KeptMasters(location())
      : undefined;
  }

  static make(): KeptMasters {
    aboutFile(location(), () => mkdirSync(location(), { recursive: true, mode: 0o700 }));
    const masters = KeptMasters.find();
    if (!masters) throw new InputError(`${location()} must be a directory that only you can enter`);
    return masters;
  }

  /** ssh's own `%C` would be the same for two hosts of one address behind different jump hosts, and for two keys. */
  socketFor(settings: Settings, configFlags: readonly string[]): string {
    const login = [...settings.values].filter(([keyword]) => !OF_THE_RUN.test(keyword));
    const name = /%[nk]/.test(JSON.stringify(login)) ? settings.get('host') : '';
    const digest = createHash('sha256').update(JSON.stringify([login, name, configFlags]));
    return join(this.directory, digest.digest('hex').slice(0, 32));
  }

  sockets(): string[] {
    return readdirSync(this.directory).flatMap((name) => (NAME.test(name) ? join(this.directory, name) : []));
  }
}

/** Ends a master once its commands have. Resolves to whether there was one. */
export async function stopMaster(path: string): Promise<boolean> {
  const socket = await askMaster(path, 'stop', AbortSignal.timeout(PATIENCE_MS)).catch(() => {
    throw new Error(`the master at ${path} does not answer`);
  });
  if (socket) socket.destroy();
  else rmSync(path, { force: true });
  return socket !== undefined;
}

function location(): string {
  const { XDG_RUNTIME_DIR: runtime = '' } = process.env;
  const fits = isAbsolute(runtime) && runtime.length <= LONGEST_PARENT && /^[\w./-]+$/.test(runtime);
  return fits ? join(runtime, 'fansh') : `/tmp/fansh-masters-${localUser().uid}`;
}
