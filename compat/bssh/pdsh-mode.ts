// bssh as pdsh. It has pdsh's options and labelled lines, but bssh's manual decides the exit code and `-q`.
import type { Command } from '../../src/cli/command.js';
import { INTERRUPTED } from '../../src/fansh/shared/subcommand.js';
import { pdshCommand } from '../pdsh/pdsh.js';
import { policyOf } from './exit-code.js';

export const command: Command = pdshCommand({
  exitCode(results, { largestStatus, failFast }, aborted) {
    if (aborted) return INTERRUPTED;
    if (largestStatus) return policyOf('anyFailure', 0)(results);
    return policyOf(failFast ? 'checkAll' : undefined, 0)(results);
  },
  queryText: ({ nodes }) => nodes.map(({ name }) => `${name}\n`).join(''),
});
