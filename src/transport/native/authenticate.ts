import type { ParsedKey } from 'ssh2';
import { quoted } from '../../support/errors.js';
import { asksForPassword } from '../../support/password-prompt.js';
import { printableLine } from '../../support/printable.js';
import { Unreachable } from '../connection.js';
import { Handover } from '../handover.js';
import type { Settings } from '../settings/settings.js';
import { keyTypeOf, NATIVE_ALGORITHMS } from './algorithms.js';
import type { Identity, UnusableKey } from './identity.js';
import { isTooSmall, keyType } from './public-key.js';
import { parseKey } from './ssh2.js';
import type { Protocol } from './ssh2-internals.js';

export interface Credentials {
  readonly keys: readonly (Identity | UnusableKey)[];
  readonly password: string | undefined;
  /** ssh could get a password from the user's own SSH_ASKPASS program. */
  readonly hasOwnAskpass: boolean;
}

type Reply = 'accepted' | 'refused' | 'go on' | 'unsigned' | { readonly prompts: readonly string[] };

const DEFAULT_ORDER = ['publickey', 'keyboard-interactive', 'password'];
const OPENSSH_ONLY = { 'gssapi-with-mic': 'gssapiauthentication', hostbased: 'hostbasedauthentication' };
const MOST_PROMPT_ROUNDS = 8;
const parsedKeys = new WeakMap<Identity, ParsedKey | Error>();

/** The login dialogue of one connection. It never settles if the link dies; the caller watches for that. */
export class Authentication {
  #deliver: (reply: Reply) => void = () => {};
  /** Unknown until the server's first refusal. */
  #offered: readonly string[] | undefined;
  #serverSignatures: readonly string[] | undefined;
  /** Why OpenSSH might get further than we did. */
  #doubt: string | undefined;
  passwordSent = false;
  readonly #user: string;
  readonly #keysLeft: (Identity | UnusableKey)[];
  readonly #methodsLeft: string[];

  constructor(
    private readonly protocol: Protocol,
    private readonly settings: Settings,
    private readonly credentials: Credentials,
  ) {
    this.#user = settings.get('user') ?? '';
    this.#keysLeft = [...credentials.keys];
    this.#methodsLeft = enabledMethods(settings);
    const handlers = protocol._handlers;
    handlers.EXT_INFO = (_, extensions) => {
      this.#serverSignatures ??= extensions.find(({ name }) => name === 'server-sig-algs')?.algs;
    };
    handlers.SERVICE_ACCEPT = handlers.USERAUTH_PK_OK = () => this.#deliver('go on');
    handlers.USERAUTH_SUCCESS = () => this.#deliver('accepted');
    handlers.USERAUTH_INFO_REQUEST = (_, __, ___, prompts) =>
      this.#deliver({ prompts: prompts.map(({ prompt }) => prompt) });
    handlers.USERAUTH_PASSWD_CHANGEREQ = () => this.#deliver({ prompts: ['New password'] });
    handlers.USERAUTH_FAILURE = (_, methods) => {
      this.#offered = methods;
      this.#deliver('refused');
    };
  }

  async run(): Promise<void> {
    await this.#exchange(() => {});
    for (;;) {
      const method = this.#methodsLeft.find((name) => this.#offered?.includes(name) ?? true);
      if (method === undefined && this.#offered) throw this.#failure();
      const reply = method === 'publickey' ? await this.#tryNextKey() : await this.#tryWithoutKey(method);
      if (reply === 'accepted') return;
    }
  }

  #exchange(send: () => void): Promise<Reply> {
    return new Promise((resolve) => {
      this.#deliver = resolve;
      send();
    });
  }

  #giveUp(method: string): undefined {
    this.#methodsLeft.splice(this.#methodsLeft.indexOf(method), 1);
  }

  async #tryNextKey(): Promise<Reply | undefined> {
    const identity = this.#keysLeft.shift();
    if (!identity) return this.#giveUp('publickey');
    if ('problem' in identity) return this.#doubtful(identity.problem);
    const key = parsedKeys.get(identity) ?? parseKey(identity.publicKey);
    parsedKeys.set(identity, key);
    const algorithm = this.#signatureFor(identity);
    if (key instanceof Error || !algorithm)
      return this.#doubtful(`native cannot use a key in ${identity.source}`);
    if (!identity.eager) {
      const wanted = await this.#exchange(() => this.protocol.authPK(this.#user, key, algorithm));
      if (wanted !== 'go on') return wanted;
    }
    const reply = await this.#exchange(() =>
      this.protocol.authPK(this.#user, key, algorithm, (data, send) => {
        identity
          .sign(data, algorithm)
          .then((signature) => (signature ? send(signature) : this.#deliver('unsigned')))
          .catch(() => this.#deliver('unsigned'));
      }),
    );
    // The server wants this very key, so another key or a password would be a different login.
    if (reply === 'unsigned' && !identity.eager)
      throw new Handover(`native cannot sign with a key in ${identity.source}`);
    if (reply === 'unsigned') return this.#doubtful(`native cannot sign with the key ${identity.source}`);
    identity.eager ||= reply === 'accepted';
    return reply;
  }

  #doubtful(reason: string): undefined {
    this.#doubt ??= reason;
  }

  #signatureFor({ publicKey }: Identity): string | undefined {
    if (isTooSmall(publicKey, this.settings.number('requiredrsasize'))) return undefined;
    const type = keyType(publicKey);
    const allowed = [
      ...this.settings.list('pubkeyacceptedalgorithms'),
      ...this.settings.list('pubkeyacceptedkeytypes'),
    ];
    const understood = type === 'ssh-rsa' ? (this.#serverSignatures ?? [type]) : [type];
    return allowed.find(
      (name) =>
        keyTypeOf(name) === type &&
        understood.includes(name) &&
        NATIVE_ALGORITHMS.signatures.some((ours) => ours === name),
    );
  }

  async #tryWithoutKey(method: string | undefined): Promise<Reply | undefined> {
    if (!this.#offered || !method) return this.#exchange(() => this.protocol.authNone(this.#user));
    const { password, hasOwnAskpass } = this.credentials;
    this.#giveUp(method);
    if (password === undefined)
      return hasOwnAskpass ? this.#doubtful('SSH_ASKPASS may supply a password') : undefined;
    // It may be the passphrase of that key, and then must not go to the server.
    if (this.#doubt && this.#offered.includes('publickey')) throw new Handover(this.#doubt);
    if (method === 'keyboard-interactive') return this.#converse(password);
    this.passwordSent = true;
    const reply = await this.#exchange(() => this.protocol.authPassword(this.#user, password));
    if (typeof reply === 'object') throw new Unreachable(`${this.#account}: the password has expired`);
    return reply;
  }

  async #converse(password: string): Promise<Reply> {
    let answered = false;
    let reply = await this.#exchange(() => this.protocol.authKeyboard(this.#user));
    for (let round = 0; typeof reply === 'object'; round++) {
      const answers = reply.prompts.map((prompt) => {
        if (answered || !asksForPassword(prompt)) {
          throw new Unreachable(
            `${this.#account}: no answer for the server's prompt ${quoted(prompt.trim())}`,
          );
        }
        answered = this.passwordSent = true;
        return password;
      });
      if (round === MOST_PROMPT_ROUNDS)
        throw new Unreachable(`${this.#account}: the server's prompts do not end`);
      reply = await this.#exchange(() => this.protocol.authInfoRes(answers));
    }
    return reply;
  }

  get #account(): string {
    return `${this.#user}@${this.settings.get('hostkeyalias') ?? this.settings.get('hostname')}`;
  }

  #failure(): Error {
    const offered = this.#offered ?? [];
    const [special] =
      Object.entries(OPENSSH_ONLY).find(
        ([method, keyword]) => offered.includes(method) && this.settings.isOn(keyword),
      ) ?? [];
    const doubt = this.#doubt ?? (special && `the server offers ${special}`);
    if (doubt && !this.passwordSent) return new Handover(doubt);
    return new Unreachable(`${this.#account}: Permission denied (${printableLine(offered.join())}).`);
  }
}

function enabledMethods(settings: Settings): string[] {
  const mayPrompt = !settings.isOn('batchmode') && settings.number('numberofpasswordprompts') > 0;
  const enabled: Record<string, boolean> = {
    publickey: true,
    'keyboard-interactive':
      mayPrompt &&
      (settings.isOn('kbdinteractiveauthentication') || settings.isOn('challengeresponseauthentication')),
    password: mayPrompt && settings.isOn('passwordauthentication'),
  };
  const preferred = settings.list('preferredauthentications');
  return [...new Set(preferred.length > 0 ? preferred : DEFAULT_ORDER)].filter(
    (method) => enabled[method] === true,
  );
}
