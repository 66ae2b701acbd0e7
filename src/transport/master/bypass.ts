// Changes a login so that it goes past the masters that are silent, by the rule in reuse.ts. The user's are never ended.
import { untilAborted } from '../../support/abort.js';
import { MAX_JUMP_HOPS } from '../../support/limits.js';
import { remember } from '../../support/memo.js';
import type { ConnectAttempt } from '../connection.js';
import { Handover } from '../handover.js';
import { proxyText } from '../jump.js';
import { type Login, type Meaning, withoutMaster } from '../logins.js';
import { bareProxyArguments, jumpArguments } from '../settings/jump-arguments.js';
import type { ResolveSettings } from '../settings/resolver.js';
import type { SshSettings } from '../settings/settings.js';
import { flagWords, type SshArguments } from '../settings/ssh-arguments.js';
import { dropMaster } from './kept-masters.js';
import { MasterProbes } from './master-probes.js';

// A jump host may have restarted along with its host. Its master is still worth this wait, since it may be the only way in.
const FRESH_PATIENCE_MS = 2000;

export class MasterBypass {
  readonly #probes: MasterProbes;
  readonly #hopSettings = new Map<string, Promise<SshSettings>>();

  constructor(
    private readonly resolver: () => Promise<ResolveSettings>,
    closed: AbortSignal,
  ) {
    this.#probes = new MasterProbes(closed);
  }

  async of(login: Login, patienceMs: number, { signal, isFresh }: ConnectAttempt): Promise<Login> {
    const { meaning } = login;
    if (isFresh)
      return this.#pastJumps(withoutMaster(login), Math.min(patienceMs, FRESH_PATIENCE_MS), signal);
    if (meaning instanceof Handover) return login;
    const { answer, ended } = await this.#probes.of(meaning.settings, patienceMs, signal);
    if (answer === 'ready') return { ...login, probeEnded: ended };
    if (answer !== 'silent') return this.#pastJumps(login, patienceMs, signal);
    if (login.keptMaster) await dropMaster(login.keptMaster);
    return this.#pastJumps(login.keptMaster ? login : withoutMaster(login), patienceMs, signal);
  }

  async #pastJumps(login: Login, patienceMs: number, signal: AbortSignal): Promise<Login> {
    const { meaning } = login;
    if (meaning instanceof Handover) return login;
    const bypassedJumps: string[] = [];
    for (const hop of await untilAborted(this.#hopsOf(meaning), signal)) {
      const { answer } = await this.#probes.of(hop.settings, patienceMs, signal);
      if (answer === 'silent') bypassedJumps.push(hop.args.destination);
      else if (answer !== 'gone') break;
    }
    if (bypassedJumps.length === 0) return login;
    const changed = { ...meaning, args: { ...meaning.args, bypassedJumps } };
    const hops = await untilAborted(this.#hopsOf(changed), signal);
    const noMaster = meaning.settings.unlessNone('controlpath') === undefined ? ['-oControlPath=none'] : [];
    return {
      words: [...noMaster, ...wordsThrough([changed, ...hops].map(({ args }) => args))],
      meaning: changed,
    };
  }

  /** The jump hosts, the host's own first, as far as they can be told. */
  async #hopsOf({ args, settings }: Meaning, depth = 0): Promise<Meaning[]> {
    if (depth >= MAX_JUMP_HOPS || !(settings.get('proxyjump') ?? settings.get('proxycommand'))) return [];
    try {
      const hopArgs = jumpArguments(settings, args) ?? bareProxyArguments(settings, args);
      if (!hopArgs) return [];
      const resolve = await this.resolver();
      const hopSettings = await remember(this.#hopSettings, JSON.stringify(hopArgs), () => resolve(hopArgs));
      const hop = { args: hopArgs, settings: hopSettings };
      return [hop, ...(await this.#hopsOf(hop, depth + 1))];
    } catch (error) {
      if (error instanceof Handover) return [];
      throw error;
    }
  }
}

/** ssh's `-J` cannot give a jump host options, so the chain is spelt out as one ProxyCommand inside another. */
function wordsThrough([own, ...hops]: readonly SshArguments[]): string[] {
  if (!own) return [];
  if (hops.length === 0) return [...flagWords(own.flags), own.destination];
  const command = proxyText(['ssh', ...wordsThrough(hops)]);
  const flags = own.flags.filter(({ letter }) => letter !== 'J');
  return ['-o', `ProxyCommand=${command} -W '[%h]:%p'`, ...flagWords(flags), own.destination];
}
