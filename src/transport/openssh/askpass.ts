import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { builtFile } from '../../support/built-file.js';
import { usersAskpass } from '../../support/password-prompt.js';
import { makePrivateDirectory } from '../../support/private-directory.js';
import type { Secrets } from '../secrets.js';
import { AskpassAnswers } from './askpass-answers.js';

export interface Askpass {
  /** What to add to `env` so that ssh asks us. `own` is for its host alone. No variable holds a password. */
  environment(env: NodeJS.ProcessEnv, own?: string): NodeJS.ProcessEnv;
  close(): void;
}

/** Serves passwords on a socket in a directory that only this user can enter. A client sends a ticket, if it has one. */
export async function startAskpass(secrets: Secrets): Promise<Askpass> {
  const directory = makePrivateDirectory();
  const path = join(directory.path, 'askpass');
  const answers = new AskpassAnswers(secrets);
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let ticket = '';
    socket.on('error', () => {});
    socket.on('data', (chunk) => {
      ticket += chunk;
    });
    socket.on('end', () => {
      const password = answers.answerTo(ticket);
      socket.end(password === undefined ? '' : `${password}\n`);
    });
  });
  await once(server.listen(path).unref(), 'listening');
  return {
    environment: (env, own) => ({
      FANSH_ASKPASS_SOCKET: path,
      FANSH_ASKPASS_NODE: process.execPath,
      SSH_ASKPASS: builtFile('askpass.sh'),
      SSH_ASKPASS_REQUIRE: 'force',
      // Before 8.4, ssh uses SSH_ASKPASS only when there is a display.
      DISPLAY: process.env.DISPLAY ?? 'fansh:0',
      FANSH_ASKPASS_NEXT: secrets.password === undefined ? usersAskpass(env) : undefined,
      ...(own !== undefined && {
        FANSH_ASKPASS_TICKET: answers.ticketFor(own),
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
