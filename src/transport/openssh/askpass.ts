import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { builtFile } from '../../support/built-file.js';
import { makePrivateDirectory } from '../../support/private-directory.js';

export interface Askpass {
  /** Makes ssh ask us. The password itself is not in it. */
  readonly environment: NodeJS.ProcessEnv;
  close(): void;
}

/** Serves the password on a socket in a directory that only this user can enter. */
export async function startAskpass(password: string): Promise<Askpass> {
  const directory = makePrivateDirectory();
  const path = join(directory.path, 'askpass');
  const server = createServer((socket) => socket.on('error', () => {}).end(`${password}\n`));
  await once(server.listen(path).unref(), 'listening');
  return {
    environment: {
      FANSH_ASKPASS_SOCKET: path,
      FANSH_ASKPASS_NODE: process.execPath,
      SSH_ASKPASS: builtFile('askpass.sh'),
      SSH_ASKPASS_REQUIRE: 'force',
      // Before 8.4, ssh uses SSH_ASKPASS only when there is a display.
      DISPLAY: process.env.DISPLAY ?? 'fansh:0',
    },
    close() {
      server.close();
      directory.remove();
    },
  };
}
