import pLimit from 'p-limit';
import { toText } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { shellQuote } from '../../support/programs.js';
import { capture } from '../../transport/capture.js';
import { type Connection, SessionRefused } from '../../transport/connection.js';
import { shellOutput } from './shell-output.js';

/** Whether any file in a directory has an access control list. Neither SFTP nor Node can tell, but ls can. */
export type AclProbe = (directory: string) => Promise<boolean>;

function probeWith(run: (script: string) => Promise<string>): AclProbe {
  const answers = new Map<string, Promise<boolean>>();
  const inTurn = pLimit(2);
  const ask = async (directory: string): Promise<boolean> =>
    (
      await run(`ls -lnA -- ${shellQuote(toText(directory))} | cut -c 1,11 | grep -q '^-+' && echo has-acl`)
    ).includes('has-acl');
  return (directory) => remember(answers, directory, () => inTurn(ask, directory));
}

export function localAclProbe(): AclProbe {
  return probeWith(async (script) => (await capture('/bin/sh', ['-c', script])).stdout);
}

/** A host that allows only SFTP cannot be asked. */
export function remoteAclProbe(connection: Connection, signal: AbortSignal): AclProbe {
  return probeWith((script) =>
    shellOutput(connection, script, signal).catch((error: unknown) =>
      error instanceof SessionRefused ? '' : Promise.reject(error),
    ),
  );
}
