import { existsSync } from 'node:fs';
import { once } from '../support/memo.js';
import { Handover } from './handover.js';
import { type Jump, jumpFlags } from './jump.js';
import { LoginIdentities } from './login-identity.js';
import { isListening } from './master/control-socket.js';
import { KeptMasters } from './master/kept-masters.js';
import { leavesMaster } from './master/roles.js';
import { NO_SESSION_EXTRAS } from './openssh/connection.js';
import { type ResolveSettings, settingsResolver } from './settings/resolver.js';
import type { SshSettings } from './settings/settings.js';
import { parseSshArguments, type SshArguments } from './settings/ssh-arguments.js';
import { identifySshClient, type SshClient } from './settings/ssh-client.js';

export interface Meaning {
  readonly args: SshArguments;
  readonly settings: SshSettings;
}

/** One host's login, as both transports take it. */
export interface Login {
  /** For ssh itself, the host's name included. */
  readonly words: readonly string[];
  /** What the words mean, or why only ssh can tell. */
  readonly meaning: Meaning | Handover;
  /** The socket of the master that `--keep` has left, or will. */
  readonly keptMaster?: string | undefined;
  /** Our probe holds one of the master's sessions until this resolves. */
  readonly probeEnded?: Promise<void> | undefined;
}

export interface LoginRules {
  /** FANSH_SSH_CONFIG by default. */
  readonly configFile?: string | undefined;
  /** Use the masters that were kept. With a number, leave new ones for that many idle seconds. */
  readonly keptMasters?: true | number | undefined;
  /** Where ssh would ask about a new host's key, it is accepted. A stricter configuration holds. */
  readonly trustsNewHosts?: boolean | undefined;
}

/** Completes a tool's ssh arguments, and asks what they mean. */
export class Logins {
  readonly client: () => Promise<SshClient> = once(identifySshClient);
  readonly #configFlags: readonly string[];
  readonly #masters: KeptMasters | undefined;
  readonly #identities = new LoginIdentities(() => this.resolver());

  constructor(
    private readonly rules: LoginRules,
    private readonly closed: AbortSignal,
  ) {
    const configFile = rules.configFile ?? process.env.FANSH_SSH_CONFIG;
    this.#configFlags = configFile ? ['-F', configFile] : [];
    const found = rules.keptMasters === true ? KeptMasters.find() : undefined;
    // The directory outlasts its masters, and to look for one costs each host a digest of its settings.
    if (found?.sockets().length) this.#masters = found;
    else if (typeof rules.keptMasters === 'number') this.#masters = KeptMasters.make();
  }

  plainWords(given: readonly string[]): string[] {
    return [...this.#configFlags, ...given];
  }

  /** `fallbackJump` is the way to a host for which neither the arguments nor ssh's configuration name one. */
  async of(given: readonly string[], fallbackJump: Jump | undefined): Promise<Login> {
    let words = this.plainWords(given);
    let meaning = await this.#meaningOf(words);
    if (this.rules.trustsNewHosts && settingsOf({ words, meaning })?.get('stricthostkeychecking') === 'ask') {
      words = ['-oStrictHostKeyChecking=accept-new', ...words];
      meaning = await this.#meaningOf(words);
    }
    const hasOwnWay =
      !(meaning instanceof Handover) &&
      (meaning.settings.get('proxyjump') ?? meaning.settings.get('proxycommand'));
    if (!fallbackJump || hasOwnWay) return this.#withKeptMaster({ words, meaning });
    return this.#withKeptMaster({
      words: [...jumpFlags(fallbackJump, this.#configFlags), ...words],
      meaning: await this.#meaningOf(['-J', fallbackJump.chain, ...words], fallbackJump.identityFile),
    });
  }

  readonly resolver: () => Promise<ResolveSettings> = once(async () => {
    const client = await this.client();
    if (client.kind === 'other') throw new Handover(client.description);
    if (client.kind === 'openssh') return settingsResolver(client.path, this.closed);
    return (await import('./settings/without-ssh.js')).resolverWithoutSsh();
  });

  async #meaningOf(words: readonly string[], jumpKey?: string): Promise<Login['meaning']> {
    try {
      const args = { ...parseSshArguments(words), jumpKey };
      const resolve = await this.resolver();
      return { args, settings: await resolve(args) };
    } catch (error) {
      if (error instanceof Handover) return error;
      throw error;
    }
  }

  async #withKeptMaster(login: Login): Promise<Login> {
    const { words, meaning } = login;
    if (!this.#masters || meaning instanceof Handover) return login;
    const { args, settings } = meaning;
    if (leavesMaster(settings) || (await isListening(settings.unlessNone('controlpath'), this.closed)))
      return login;
    const controlpath = this.#masters.socketFor(await this.#identities.of(args, settings));
    const seconds = this.rules.keptMasters;
    if (seconds === true && !existsSync(controlpath)) return login;
    const changes = {
      controlpath,
      controlmaster: seconds === true ? 'false' : 'auto',
      controlpersist: seconds === true ? 'no' : String(seconds),
    };
    return {
      words: [...Object.entries(changes).map(([keyword, value]) => `-o${keyword}=${value}`), ...words],
      meaning: { ...meaning, settings: settings.with(changes) },
      keptMaster: controlpath,
    };
  }
}

/** The login that scp would make. As there, an agent is forwarded only if the command line says `-A`. */
export function forCopies(login: Login): Login {
  const { words, meaning } = login;
  const asks = meaning instanceof Handover || meaning.args.flags.some(({ letter }) => letter === 'A');
  return {
    ...login,
    words: [...NO_SESSION_EXTRAS, ...words],
    meaning: asks ? meaning : { ...meaning, settings: meaning.settings.with({ forwardagent: 'no' }) },
  };
}

/** The same login, made by itself: it uses no master and leaves none. */
export function withoutMaster({ words, meaning }: Login): Login {
  return {
    words: ['-oControlPath=none', ...words],
    meaning:
      meaning instanceof Handover
        ? meaning
        : { ...meaning, settings: meaning.settings.with({ controlpath: 'none' }) },
  };
}

export function settingsOf({ meaning }: Login): SshSettings | undefined {
  return meaning instanceof Handover ? undefined : meaning.settings;
}

/** No jump host, proxy or living master is on the way. */
export function isDirect(login: Login): boolean {
  const settings = settingsOf(login);
  if (!settings || settings.unlessNone('proxyjump') || settings.unlessNone('proxycommand')) return false;
  const socket = settings.unlessNone('controlpath');
  return socket === undefined || !existsSync(socket);
}
