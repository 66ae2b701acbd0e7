// What makes two logins the same one, so that a master kept for the first may carry the second.
// ssh's own `%C` would be the same for two hosts of one address behind different jump hosts, and for two keys.

import { createHash } from 'node:crypto';
import { quietly } from '../support/errors.js';
import { MAX_JUMP_HOPS, MAX_LARGE_FILE_BYTES } from '../support/limits.js';
import { remember } from '../support/memo.js';
import { readAtMost } from '../support/text-file.js';
import { Handover } from './handover.js';
import { bareProxyArguments, jumpArguments } from './settings/jump-arguments.js';
import { likelyKnownHostsFiles } from './settings/known-hosts-files.js';
import type { ResolveSettings } from './settings/resolver.js';
import type { SshSettings } from './settings/settings.js';
import type { SshArguments } from './settings/ssh-arguments.js';

// These settings do not change who is logged in where, or on what trust.
const OF_THE_RUN =
  /^(?:host|control.*|connect.*|se(?:nd|t)env|requesttty|loglevel|batchmode|numberofpasswordprompts)$/;
const OF_THE_SHELL = /^(?:_|OLDPWD|SHLVL|COLUMNS|LINES|FANSH_.*)$/;
const PATHS = ['identityfile', 'certificatefile', 'identityagent', 'userknownhostsfile'];

export class LoginIdentities {
  readonly #revocations = new Map<string, readonly string[]>();

  constructor(private readonly resolver: () => Promise<ResolveSettings>) {}

  /** 32 hexadecimal digits. */
  async of(args: SshArguments, settings: SshSettings): Promise<string> {
    const agent = settings.isOff('forwardagent') ? undefined : process.env.SSH_AUTH_SOCK;
    const facts = JSON.stringify([agent, await this.#factsOf(args, settings, 0)]);
    return createHash('sha256').update(facts).digest('hex').slice(0, 32);
  }

  async #factsOf(args: SshArguments, settings: SshSettings, hops: number): Promise<unknown> {
    const ownHosts = settings.get('userknownhostsfile') ?? '';
    // Once a new key is on record, a run that takes only known keys would take it too.
    const isStrict = !settings.isOff('stricthostkeychecking') && !/\/dev\/null|none/.test(ownHosts);
    const login = [...settings.values].filter(
      ([keyword]) => !OF_THE_RUN.test(keyword) && !(isStrict && keyword === 'stricthostkeychecking'),
    );
    const paths = PATHS.flatMap((keyword) => settings.all(keyword));
    const usesAlias = /%[nk]/.test(JSON.stringify(login));
    const hasRelativePath = paths.some((path) => !/^[/~%$]|^(?:none|SSH_AUTH_SOCK)$/.test(path));
    return [
      login,
      usesAlias && settings.get('host'),
      hasRelativePath && process.cwd(),
      likelyKnownHostsFiles(settings).map((path) => this.#revokedIn(path)),
      await this.#wayTo(args, settings, hops),
    ];
  }

  async #wayTo(args: SshArguments, settings: SshSettings, hops: number): Promise<unknown> {
    if (!settings.unlessNone('proxyjump') && !settings.unlessNone('proxycommand')) return undefined;
    try {
      const jump = jumpArguments(settings, args) ?? bareProxyArguments(settings, args);
      if (jump && hops < MAX_JUMP_HOPS) {
        const resolve = await this.resolver();
        return await this.#factsOf(jump, await resolve(jump), hops + 1);
      }
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
    }
    // Where a command leads may depend on its directory, or on a variable such as AWS_PROFILE.
    const variables = Object.entries(process.env).filter(([name]) => !OF_THE_SHELL.test(name));
    return [process.cwd(), variables.sort(), args.flags.filter(({ letter }) => letter === 'F')];
  }

  #revokedIn(path: string): readonly string[] {
    return remember(this.#revocations, path, () => {
      const text = quietly(() => readAtMost(path, MAX_LARGE_FILE_BYTES).toString('latin1'));
      return text?.match(/^[ \t]*@revoked\b.*/gm) ?? [];
    });
  }
}
