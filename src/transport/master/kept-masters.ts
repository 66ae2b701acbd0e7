// The masters that `fansh run --keep` leaves, for people whose ssh configuration makes none.
import { lstatSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { aboutFile, InputError, quietly } from '../../support/errors.js';
import { localUser } from '../../support/local-user.js';
import { ControlSocket, MUX } from './control-socket.js';

// A socket's path holds about 100 bytes, and ssh appends 17 while it makes one.
const LONGEST_PARENT = 45;
const NAME = /^[\da-f]{32}$/;
const PATIENCE_MS = 5000;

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

  socketFor(identity: string): string {
    return join(this.directory, identity);
  }

  sockets(): string[] {
    return readdirSync(this.directory).flatMap((name) => (NAME.test(name) ? join(this.directory, name) : []));
  }
}

/** Ends a master once its commands have. Resolves to whether there was one. */
export async function stopMaster(path: string): Promise<boolean> {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  let control: ControlSocket | undefined;
  try {
    control = await ControlSocket.open(path, signal);
    if ((await control?.ask(MUX.STOP_LISTENING, signal))?.type === MUX.OK) return true;
  } catch {
    throw new Error(`the master at ${path} does not answer`);
  } finally {
    control?.close();
  }
  rmSync(path, { force: true });
  return false;
}

/** Makes room for a new master where a kept one has gone silent. */
export async function dropMaster(path: string): Promise<void> {
  await stopMaster(path).catch(() => rmSync(path, { force: true }));
}

function location(): string {
  const { XDG_RUNTIME_DIR: runtime = '' } = process.env;
  const fits = isAbsolute(runtime) && runtime.length <= LONGEST_PARENT && /^[\w./-]+$/.test(runtime);
  // `su` passes on the directory of the user who called it.
  const isOwn = fits && quietly(() => statSync(runtime))?.uid === localUser().uid;
  return isOwn ? join(runtime, 'fansh') : `/tmp/fansh-masters-${localUser().uid}`;
}
