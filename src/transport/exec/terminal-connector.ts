import type { Target } from '../../hosts/target.js';
import { builtFile } from '../../support/built-file.js';
import { InputError } from '../../support/errors.js';
import { usersAskpass } from '../../support/password-prompt.js';
import { findProgram, shellQuote } from '../../support/programs.js';
import { CHILD_DESCRIPTORS, runChild } from '../child.js';
import { type Connector, type Output, type Placed, SessionRefused } from '../connection.js';
import { OpensshDialer } from '../openssh/dialer.js';

/**
 * Gives each host's shell by a local command line, such as `docker exec -it NAME sh`, on a terminal that script(1)
 * makes. The command of a request is not used.
 */
export function terminalConnector<T extends Target>(
  lineFor: (host: Placed<T>) => string,
  password: string | undefined,
): Connector<T> {
  if (!findProgram('script'))
    throw new InputError("a local command needs util-linux's script, which is not installed");
  const passwords = new OpensshDialer({ password });
  return {
    descriptors: CHILD_DESCRIPTORS,
    connect: async (host) => ({
      transport: 'exec',
      alive: true,
      async run(request) {
        const { type = 'dumb', columns = 80, rows = 24 } = request.terminal ?? {};
        // An ssh that asked on this terminal would take what we type for the shell as a password, or as a yes.
        const askpass = (await passwords.askpassEnvironment(process.env)) ?? {
          SSH_ASKPASS: usersAskpass(process.env) ?? builtFile('no-answer.sh'),
          SSH_ASKPASS_REQUIRE: 'force',
        };
        const { SHELL = '/bin/sh' } = process.env;
        const line = `SHELL=${shellQuote(SHELL)}; stty cols ${columns} rows ${rows}; ${lineFor(host)}`;
        const env = { ...process.env, ...askpass, TERM: type, SHELL: '/bin/sh' };
        // script(1) prints a message when it is ended, which is no output of the host's.
        const output: Output = {
          notice: (text) => request.output.notice(text),
          write: (stream, chunk) =>
            request.signal.aborted ? undefined : request.output.write(stream, chunk),
        };
        return runChild({ ...request, output, program: 'script', args: ['-qefc', line, '/dev/null'], env });
      },
      remoteShell: () => Promise.reject(new SessionRefused('a local command gives only a shell')),
      close: async () => {},
    }),
    close: () => passwords.close(),
  };
}
