import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { builtFile } from '../../support/built-file.js';
import { remember } from '../../support/memo.js';
import { FOR_A_KEY, usersAskpass } from '../../support/password-prompt.js';
import { makePrivateDirectory } from '../../support/private-directory.js';

export interface Askpass {
  /** What to add to `env` so that ssh asks us. `own` is for its host alone. No password is in it. */
  environment(env: NodeJS.ProcessEnv, own?: string): NodeJS.ProcessEnv;
  close(): void;
}

/**
 * Serves passwords on a socket in a directory that only this user can enter. A client sends a ticket, and gets the
 * password that it stands for, or else the shared one.
 */
export async function startAskpass(shared: string | undefined, passphrase?: string): Promise<Askpass> {
  const directory = makePrivateDirectory();
  const path = join(directory.path, 'askpass');
  const [tickets, passwords] = [new Map<string, string>(), new Map<string, string>()];
  if (passphrase !== undefined) passwords.set(FOR_A_KEY, passphrase);
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let ticket = '';
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      ticket += chunk;
    });
    socket.on('end', () => {
      const password = passwords.get(ticket) ?? shared;
      socket.end(password === undefined ? '' : `${password}\n`);
    });
  });
  await once(server.listen(path).unref(), 'listening');
  const ticketFor = (password: string): string => {
    const ticket = remember(tickets, password, randomUUID);
    passwords.set(ticket, password);
    return ticket;
  };
  return {
    environment: (env, own) => ({
      FANSH_ASKPASS_SOCKET: path,
      FANSH_ASKPASS_NODE: process.execPath,
      SSH_ASKPASS: builtFile('askpass.sh'),
      SSH_ASKPASS_REQUIRE: 'force',
      // Before 8.4, ssh uses SSH_ASKPASS only when there is a display.
      DISPLAY: process.env.DISPLAY ?? 'fansh:0',
      FANSH_ASKPASS_NEXT: shared === undefined ? usersAskpass(env) : undefined,
      ...(own !== undefined && {
        FANSH_ASKPASS_TICKET: ticketFor(own),
        FANSH_ASKPASS_SHELL: env.SHELL,
        SHELL: builtFile('proxy-shell.sh'),
      }),
    }),
    close() {
      server.close();
      directory.remove();
    },
  };
}
