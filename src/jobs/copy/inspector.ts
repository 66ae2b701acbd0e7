import pLimit from 'p-limit';
import { toText } from '../../support/byte-paths.js';
import { remember } from '../../support/memo.js';
import { shellQuote } from '../../support/programs.js';
import { capture } from '../../transport/capture.js';
import { type Connection, SessionRefused } from '../../transport/connection.js';
import { shellOutput } from '../shell-output.js';

/** Asks a shell what neither SFTP nor Node can tell. */
export interface Inspector {
  /** Whether any file in a directory has an access control list. */
  mayHaveAcl(directory: string): Promise<boolean>;
  /** What a file takes of its disk, if that can be asked. */
  diskBytes(path: string): Promise<number | undefined>;
}

function inspectorWith(run: (script: string) => Promise<string>): Inspector {
  const answers = new Map<string, Promise<boolean>>();
  const inTurn = pLimit(2);
  const word = (path: string): string => shellQuote(toText(path));
  const hasAcl = async (directory: string): Promise<boolean> =>
    (await run(`ls -lnA -- ${word(directory)} | cut -c 1,11 | grep -q '^-+' && echo has-acl`)) !== '';
  return {
    mayHaveAcl: (directory) => remember(answers, directory, () => inTurn(hasAcl, directory)),
    async diskBytes(path) {
      const kibibytes = /^\d+/.exec(await run(`du -k -- ${word(path)}`));
      return kibibytes ? 1024 * Number(kibibytes[0]) : undefined;
    },
  };
}

export function localInspector(): Inspector {
  return inspectorWith(async (script) => (await capture('/bin/sh', ['-c', script])).stdout);
}

/** A host that allows only SFTP cannot be asked. */
export function remoteInspector(connection: Connection, signal: AbortSignal): Inspector {
  return inspectorWith((script) =>
    shellOutput(connection, script, signal).catch((error: unknown) =>
      error instanceof SessionRefused ? '' : Promise.reject(error),
    ),
  );
}
